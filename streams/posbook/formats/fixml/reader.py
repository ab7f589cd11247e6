"""Reading FIXML, in any namespace. Unknown elements and attributes are passed over, like unknown tags."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import islice

from lxml import etree

from posbook.formats.fixml.documents import MAX_ENVELOPE_BYTES, whole_documents
from posbook.formats.fixml.elements import Element, element_of
from posbook.formats.raw import data_of, message_of, put
from posbook.formats.unreadable import Unreadable, UnreadableError
from posbook.messages import dictionary
from posbook.messages.dictionary import Kind, layout_of
from posbook.messages.message import Dialect, Fields, Format, Limits, Message, Version
from posbook.messages.names import kind_named, other_names, version_named
from posbook.messages.values import shown

Node = etree._Element

# Bytes that got this far are not UTF-16. Either they were converted, or the sender's library always says so.
_WIDE_DECLARATION = re.compile(rb"""<\?xml[^>]{0,80}encoding\s*=\s*["'](?:utf-?(?:16|32)|ucs|unicode)""", re.IGNORECASE)
_DOCTYPE = re.compile(rb"(?:\s++|<\?.*?\?>|<!--.*?-->)*+<!(?:DOCTYPE|ENTITY)", re.DOTALL | re.IGNORECASE)
_NO_DOCTYPE = "the XML has a DTD, and neither DTDs nor entities are accepted"


def read(data: bytes, limits: Limits) -> Iterator[Message | Unreadable]:
    """Yield each message in a record of FIXML, and an `Unreadable` for each part that is none."""
    for document in whole_documents(data):
        try:
            yield from _messages(_parse(document, limits), document, limits)
        except UnreadableError as error:
            yield Unreadable(document, str(error))


@cache
def _is_deeper_than(depth: int) -> etree.XPath:
    return etree.XPath(f"boolean({'/*' * (depth + 1)})")


def _parse(document: bytes, limits: Limits) -> Node:
    if _DOCTYPE.match(document):
        raise UnreadableError(_NO_DOCTYPE)
    too_deep = f"the XML is nested more than {limits.max_nesting_depth} deep"
    parser = etree.XMLParser(
        encoding="utf-8" if _WIDE_DECLARATION.match(document) else None,
        resolve_entities=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
        collect_ids=False,
    )
    try:
        root = etree.fromstring(document, parser)
    except etree.XMLSyntaxError as error:
        cause = shown(re.sub(r",? line \d+(, column \d+)?", "", error.msg or "").strip(), 160)
        raise UnreadableError(
            too_deep if "Excessive depth" in cause else f"the XML is not well formed: {cause}"
        ) from None
    if root.getroottree().docinfo.internalDTD is not None:
        raise UnreadableError(_NO_DOCTYPE)  # in an encoding that hid it from the search above
    if _is_deeper_than(limits.max_nesting_depth)(root):
        raise UnreadableError(too_deep)
    return root


def _name(node: Node) -> str:
    return node.tag.rpartition("}")[2]


def _messages(root: Node, document: bytes, limits: Limits) -> Iterator[Message | Unreadable]:
    version = version_named(root.get("v", "")) or version_named(root.tag.rpartition("}")[0]) or Version.FIX50SP2
    nodes = _with_headers(root, None) if _name(root) in ("FIXML", "Batch") else [(root, None)]
    found = list(islice(nodes, limits.max_messages_per_record + 1))
    if not found:
        raise UnreadableError("the FIXML holds no message")
    if len(found) > limits.max_messages_per_record:
        raise UnreadableError(f"the record has more than {limits.max_messages_per_record} messages")
    for node, header in found:
        if kind := kind_named(_name(node)):
            yield _message(kind, node, header, Dialect(Format.FIXML, version), limits)
        else:
            # Only the part that was not read, so that sending the dead letter again repeats nothing.
            part = document if len(found) == 1 else _alone(node)
            yield Unreadable(part, f"the element '{shown(_name(node))}' is not a FIXML message")


def _alone(node: Node) -> bytes:
    return etree.tostring(node, encoding="utf-8", with_tail=False)


def _with_headers(parent: Node, header: Node | None) -> Iterator[tuple[Node, Node | None]]:
    """Each message, and the Hdr of its Batch."""
    headers = parent.iterchildren("{*}Hdr")
    header = next(headers, header)
    if next(headers, None) is not None:
        raise UnreadableError(f"the {_name(parent)} has more than one Hdr")
    is_measured = False
    for node in parent:
        if _name(node) == "Batch":
            yield from _with_headers(node, header)
        elif _name(node) != "Hdr":
            if not is_measured:
                _check_size(parent, header)
                is_measured = True
            yield node, header


def _check_size(batch: Node, header: Node | None) -> None:
    """Every message gets a copy of these, so large ones would multiply the record's size."""
    if len(_alone(header) if header is not None else b"") + len(repr(batch.nsmap)) > MAX_ENVELOPE_BYTES:
        raise UnreadableError(f"a Batch's Hdr and namespaces take more than {MAX_ENVELOPE_BYTES} bytes")


def _message(kind: str, node: Node, header: Node | None, dialect: Dialect, limits: Limits) -> Message:
    element = element_of(layout_of(kind))
    shared: Fields = {}
    own: Fields = {}
    faults: list[str] = []
    if header is not None:
        _gather(header, element.elements["Hdr"], shared, faults)
    _gather(node, element, own, faults)
    return message_of(kind, shared | own, dialect, limits, faults)


def _gather(node: Node, element: Element, raw: Fields, faults: list[str]) -> None:
    # Asking for every value at once would search the node's attributes once for each.
    for name in map(str, node.keys()):
        if field := element.attributes.get(name):
            text = node.get(name, "")
            put(raw, field, data_of(text, node.get(f"{name}Len")) if field.kind is Kind.DATA else text, faults)
    for inner in node:
        child = element.elements.get(_name(inner))
        if child is None:
            if element.name == "Hdr":
                _gather_old_header(inner, raw, faults)
        elif child.count is None:
            _gather(inner, child, raw, faults)
        else:
            for entry_node in _entries(inner, child):
                entry: Fields = {}
                _gather(entry_node, child, entry, faults)
                raw.setdefault(child.count.name, []).append(entry)


def _entries(node: Node, group: Element) -> list[Node]:
    """Return a group's entries in a node. An element that only wraps a component may wrap several, as Undlys does."""
    return list(node) if group.only_wraps and len(node) > 1 else [node]


def _gather_old_header(node: Node, raw: Fields, faults: list[str]) -> None:
    endings = {"ID": "CompID", "Sub": "SubID", "SubID": "SubID", "Loc": "LocationID", "LocID": "LocationID"}
    for start in other_names("header_elements").get(_name(node), ()):
        for attribute, ending in endings.items():
            if (text := node.get(attribute)) is not None:
                put(raw, dictionary.fields()[start + ending], text, faults)
