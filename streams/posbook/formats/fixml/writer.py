"""Writing FIXML: a message on one line, or a Batch with a line for each."""

from base64 import b64encode
from collections.abc import Iterable, Iterator
from itertools import chain

from lxml import etree

from posbook.formats.fixml.elements import Element, element_of
from posbook.messages.dictionary import Kind, header_names, messages
from posbook.messages.message import Fields, Message, Version

# The schema of 5.0 SP2 fixes `v` at a value that would name another version, so its namespace has to do.
_ROOTS = {
    Version.FIX44: b'<FIXML xmlns="http://www.fixprotocol.org/FIXML-4-4" v="4.4">',
    Version.FIX50SP2: b'<FIXML xmlns="http://www.fixprotocol.org/FIXML-5-0-SP2">',
    Version.LATEST: b'<FIXML xmlns="http://www.fixprotocol.org/FIXML-Latest" v="FIX.Latest">',
}


def write(message: Message) -> bytes:
    """Return a message as a FIXML document on one line."""
    body = _text(element_of(messages()[message.kind]), message.fields)
    return b"%b%b</FIXML>" % (_ROOTS[message.dialect.version], body)


def batch(reports: Iterable[Message]) -> Iterator[bytes]:
    """Yield the lines of one FIXML Batch that holds the reports.

    The first report's header is the Batch's. Another has a Hdr of its own only for what differs.
    """
    reports = iter(reports)
    first = next(reports, None)
    root = _ROOTS[first.dialect.version if first else Version.FIX50SP2]
    yield b'<?xml version="1.0" encoding="UTF-8"?>\n%b<Batch>\n' % root
    if first is not None:
        shared = {name: value for name, value in _unnumbered(first) if name in header_names()}
        yield _text(element_of(messages()[first.kind]).elements["Hdr"], shared) + b"\n"
        for report in chain([first], reports):
            own = {name: value for name, value in _unnumbered(report) if shared.get(name) != value}
            yield _text(element_of(messages()[report.kind]), own) + b"\n"
    yield b"</Batch></FIXML>\n"


def _unnumbered(report: Message) -> Iterator[tuple[str, object]]:
    """Return the fields but MsgSeqNum(34), which a Batch's Hdr lacks and which says nothing outside a session."""
    return (item for item in report.fields.items() if item[0] != "MsgSeqNum")


def _text(element: Element, fields: Fields) -> bytes:
    """With no namespace of its own, so that it takes that of the root in which it is put."""
    node = etree.Element(element.name)
    _fill(node, element, fields)
    return etree.tostring(node, encoding="utf-8")


def _fill(node: etree._Element, element: Element, fields: Fields) -> None:
    for name, field in element.fields.items():
        if (value := fields.get(name)) is None:
            continue
        if field.kind is Kind.DATE:
            value = f"{value[:4]}-{value[4:6]}-{value[6:]}"
        elif field.kind is Kind.TIMESTAMP:
            value = f"{value[:4]}-{value[4:6]}-{value[6:8]}T{value[9:]}Z"
        elif field.kind is Kind.DATA:
            node.set(f"{field.fixml}Len", str(len(value)))
            value = b64encode(value)
        node.set(field.fixml, value)
    for child in element.children:
        if child.count is not None:
            for entry in fields.get(child.count.name, ()):
                _fill(etree.SubElement(node, child.name), child, entry)
        elif not child.names.isdisjoint(fields):
            _fill(etree.SubElement(node, child.name), child, fields)
