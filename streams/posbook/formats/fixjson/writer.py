"""Writing FIX JSON in the standard form, in which every value is a string of FIX text."""

from base64 import b64encode
from functools import lru_cache

from msgspec import json

from posbook.messages.dictionary import Kind, Layout, Member, header_names, layout_of
from posbook.messages.message import APPLICATION_VERSION_IDS, Fields, Message, Version


def write(message: Message) -> bytes:
    """Return a message as one JSON object, with Header, Body and Trailer."""
    version = message.dialect.version
    header: Fields = {"BeginString": "FIX.4.4", "MsgType": message.kind}
    if version is not Version.FIX44:
        header |= {"BeginString": "FIXT.1.1", "ApplVerID": APPLICATION_VERSION_IDS[version]}
    body = _object(layout_of(message.kind), message.fields)
    header |= {name: body.pop(name) for name in list(body) if name in header_names()}
    return json.encode({"Header": header, "Body": body, "Trailer": {}})


@lru_cache(maxsize=2048)
def _in_order(layout: Layout, present: tuple[str, ...]) -> list[tuple[str, Member]]:
    return [(name, member) for name, member in layout.members.items() if name in present]


def _object(layout: Layout, fields: Fields) -> Fields:
    written: Fields = {}
    for name, member in _in_order(layout, tuple(fields)):
        value = fields[name]
        if member.group is not None:
            value = [_object(member.group, entry) for entry in value]
        elif member.field.kind is Kind.DATA:
            value = b64encode(value).decode()
        written[name] = value
    return written
