"""Reading tag=value."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache

from posbook.formats.tagvalue.framing import SOH, bodies
from posbook.formats.tagvalue.shapes import OTHER_DATA_TAGS, shape_of
from posbook.formats.unreadable import Unreadable, UnreadableError
from posbook.messages import dictionary
from posbook.messages.message import Dialect, Format, Limits, Message, version_of
from posbook.messages.names import is_kind
from posbook.messages.releases import message_with_faults
from posbook.messages.values import MAX_VALUE_CHARACTERS, normalise, shown

_PRINTABLE_BUT_EQUALS = bytes(set(range(0x20, 0x7F)) - {ord("=")})
_FIELD = re.compile(rb" *0*([0-9]{1,9}) *=")


def read(data: bytes, limits: Limits) -> Iterator[Message | Unreadable]:
    """Yield each message in a record of tag=value, and an `Unreadable` for each part that is none.

    In a record with no SOH, a bar stands for it.
    """
    if SOH not in data:
        data = data.replace(b"|", SOH)
    for found in bodies(data):
        if isinstance(found, Unreadable):
            yield found
            continue
        begin_string, body, whole = found
        try:
            yield _read_plain(begin_string, body, limits) or _read_any(begin_string, body, limits)
        except UnreadableError as error:
            yield Unreadable(whole, str(error))


@lru_cache(maxsize=64)
def _dialect(begin_string: str, application_version_id: str | None, latin1: bool) -> Dialect:
    return Dialect(Format.FIX, version_of(begin_string, application_version_id), latin1)


def _read_plain(begin_string: str, body: bytes, limits: Limits) -> Message | None:
    """Read a short and faultless message in printable ASCII the quick way. None leaves it to `_read_any`."""
    separators = body.translate(None, _PRINTABLE_BUT_EQUALS)
    count = len(separators) // 2
    if separators != b"=\x01" * count or len(body) > MAX_VALUE_CHARACTERS or count > limits.max_group_entries:
        return None
    text = body.decode().replace("=", "\x01")
    if "\x01\x01" in text or (" " in text and (" \x01" in text or "\x01 " in text)) or not text.startswith("35\x01"):
        return None
    parts = text.split("\x01")
    tags, values = tuple(parts[:-1:2]), parts[1::2]
    if not values[0].isalnum() or len(values[0]) > 2:
        return None
    try:
        shape = shape_of(values[0], tags)
        if not shape.is_plain or shape.faults(values):
            return None
        for place, reader in shape.readers:
            values[place] = reader(values[place])
    except ValueError:
        return None
    version_id = values[tags.index("1128")] if "1128" in tags else None
    return Message(values[0], shape.root.build(values), _dialect(begin_string, version_id, False))


def _read_any(begin_string: str, body: bytes, limits: Limits) -> Message:
    faults: list[str] = []
    tags, raw = _split(body, faults)
    data_tags = set(_data_tags().values())
    values: list[str | bytes]
    try:
        values, latin1 = [v if t in data_tags else v.decode() for t, v in zip(tags, raw, strict=True)], False
    except UnicodeDecodeError:
        values, latin1 = [v if t in data_tags else v.decode("latin-1") for t, v in zip(tags, raw, strict=True)], True
    if "35" not in tags:
        raise UnreadableError("MsgType(35) is missing")
    kind = str(values[tags.index("35")]).strip()
    if not is_kind(kind):
        raise UnreadableError(f"MsgType(35) '{shown(kind)}' is not a message type")
    if tags.count("35") > 1:
        faults.append("MsgType(35) is given twice")
    shape = shape_of(kind, tuple(tags))
    fields = normalise(shape.root.layout, shape.root.build(values), limits, faults)
    version_id = str(values[tags.index("1128")]).strip()[:8] if "1128" in tags else None
    faults += shape.faults(values)
    return message_with_faults(kind, fields, _dialect(begin_string, version_id, latin1), faults)


@cache
def _data_tags() -> dict[str, str]:
    """Each data field's tag, by the tag of its length."""
    known = dictionary.fields().values()
    return OTHER_DATA_TAGS | {str(field.length_tag): str(field.tag) for field in known if field.length_tag}


def _split(body: bytes, faults: list[str]) -> tuple[list[str], list[bytes]]:
    """Return the tags and their values. A data field may hold anything, so it ends by the length before it."""
    tags: list[str] = []
    values: list[bytes] = []
    data_tags, start = _data_tags(), 0
    while start < len(body):
        field = _FIELD.match(body, start)
        end = body.index(SOH, start)
        if field is None:
            if len(faults) < 1:
                where = f"after tag {tags[-1]}" if tags else "at the start of the body"
                faults.append(f"'{shown(body[start:end].decode('latin-1'))}' {where} is not tag=value")
        else:
            tag = field[1].decode()
            if tags and data_tags.get(tags[-1]) == tag:
                length = values[-1].strip()
                stated_end = field.end() + int(length) if length.isdigit() and len(length) < 10 else len(body)
                if body[stated_end : stated_end + 1] == SOH:
                    end = stated_end
                else:
                    faults.append(f"tag {tags[-1]} does not give the length of the data in tag {tag}")
            tags.append(tag)
            values.append(body[field.end() : end])
        start = end + 1
    return tags, values
