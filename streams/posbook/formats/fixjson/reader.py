"""Reading FIX JSON: the standard form with Header and Body, or a flat object with symbolic names for codes.

The standard library parses it, because it hands over each number as text and each repeated key.
"""

import json
from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from typing import Any

from posbook.formats.fixjson import objects
from posbook.formats.raw import data_of, message_of, put
from posbook.formats.unreadable import Unreadable, UnreadableError
from posbook.messages.dictionary import Field, Kind, Layout, Member, layout_of
from posbook.messages.message import Dialect, Fields, Format, Limits, Message, version_of
from posbook.messages.names import code_named, folded, is_kind, kind_named, other_names, version_named
from posbook.messages.values import shown

# An object is a tuple of pairs, and an array is a list.
Pairs = tuple[tuple[str, Any], ...]

_PARTS = frozenset({"header", "body", "trailer", "standardheader"})
_FRAMING = {"msgtype": "35", "35": "35", "beginstring": "8", "8": "8", "applverid": "1128", "1128": "1128"}
# Any larger exponent is beyond the book's numbers, and spelling it out could take all the memory.
_MOST_EXPONENT_DIGITS = 2


def read(data: bytes, limits: Limits) -> Iterator[Message | Unreadable]:
    """Yield each message in a record of JSON, and an `Unreadable` for each part that is none."""
    found = False
    for span in objects.split(data):
        found = True
        try:
            yield _message(_parse(span, limits), limits)
        except UnreadableError as error:
            yield Unreadable(span.value, str(error))
    if not found:
        yield Unreadable(data, "the JSON holds no message")


def _without_exponent(number: str) -> str:
    digits, _, exponent = number.lower().partition("e")
    if not exponent or len(exponent.lstrip("+-0")) > _MOST_EXPONENT_DIGITS:
        return number
    sign = "-" if exponent[0] == "-" else ""
    return format(Decimal(f"{digits}e{sign}{exponent.lstrip('+-0') or 0}"), "f")


@cache
def _decoder() -> json.JSONDecoder:
    return json.JSONDecoder(object_pairs_hook=tuple, parse_float=_without_exponent, parse_int=str, parse_constant=str)


def _parse(span: objects.Span, limits: Limits) -> Pairs:
    if span.depth > limits.max_nesting_depth:
        raise UnreadableError(f"the JSON is nested more than {limits.max_nesting_depth} deep")
    try:
        value = _decoder().decode(span.value.decode())
    except UnicodeDecodeError as error:
        raise UnreadableError(f"the JSON is not UTF-8 (byte {error.start})") from None
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at')} at character {error.pos + 1} of the message"
        raise UnreadableError(f"the JSON is not well formed: {cause}") from None
    if not isinstance(value, tuple):
        raise UnreadableError("a message in JSON must be an object")
    return value


def _message(outer: Pairs, limits: Limits) -> Message:
    parts = [value for key, value in outer if isinstance(value, tuple) and folded(key) in _PARTS]
    pairs = outer + tuple(pair for part in parts for pair in part)
    framing: dict[str, str] = {}
    faults: list[str] = []
    for key, value in pairs:
        tag = _FRAMING.get(folded(key))
        if tag and isinstance(value, str) and framing.setdefault(tag, value.strip()) != value.strip():
            faults.append(f"tag {tag} is given twice, with different values")
    if "35" not in framing:
        raise UnreadableError("MsgType(35) is missing")
    kind = kind_named(framing["35"]) or framing["35"]
    if not is_kind(kind):
        raise UnreadableError(f"MsgType(35) '{shown(kind)}' is not a message type")
    version = version_named(framing.get("1128", "")) or version_of(framing.get("8"), framing.get("1128"))
    raw: Fields = {}
    _gather(pairs, layout_of(kind), raw, faults, is_flat=not parts)
    return message_of(kind, raw, Dialect(Format.JSON, version), limits, faults)


@cache
def _keys(layout: Layout) -> dict[str, Member | None]:
    """None stands for a component, whose fields may come in an object of their own."""
    keys: dict[str, Member | None] = {}
    for name, member in layout.members.items():
        keys |= {folded(component.name): None for component in member.components}
        if member.group is not None:
            blocks = [member.group.name, *other_names("blocks").get(member.group.name, ())]
            keys |= dict.fromkeys(map(folded, blocks), member)
        keys[folded(name)] = keys[str(member.field.tag)] = member
    keys.pop("standardheader", None)
    return keys


def _gather(pairs: Pairs, layout: Layout, raw: Fields, faults: list[str], is_flat: bool) -> None:
    keys = _keys(layout)
    counts: list[tuple[Field, str]] = []
    for key, value in pairs:
        if value is None or (name := folded(key)) not in keys:
            continue
        if (member := keys[name]) is None:
            if isinstance(value, tuple):
                _gather(value, layout, raw, faults, is_flat)
            else:
                faults.append(f"{shown(key)} is not an object")
        elif member.group is None:
            _put_value(member.field, value, raw, faults, is_flat)
        elif isinstance(value, str):
            counts.append((member.field, value))
        elif isinstance(value, list) and all(isinstance(entry, tuple) for entry in value):
            entries: list[Fields] = [{} for _ in value]
            for entry_pairs, entry in zip(value, entries, strict=True):
                _gather(entry_pairs, member.group, entry, faults, is_flat)
            put(raw, member.field, entries, faults)
        else:
            faults.append(f"{member.field} is not an array of objects")
    for count, stated in counts:
        if (stated.strip().lstrip("0") or "0") != str(found := len(raw.get(count.name, ()))):
            faults.append(f"{count} says '{shown(stated)}', but the group has {found} entries")


def _put_value(field: Field, value: Any, raw: Fields, faults: list[str], is_flat: bool) -> None:
    if isinstance(value, bool) and field.kind is Kind.FLAG:
        put(raw, field, "Y" if value else "N", faults)
    elif not isinstance(value, str):
        faults.append(f"{field} is neither a string nor a number")
    elif field.kind is Kind.DATA:
        put(raw, field, data_of(value, None), faults)
    else:
        # In the standard form, text means itself: a trading session may well be called "Day".
        put(raw, field, code_named(field, value) if is_flat or field.kind is not Kind.TEXT else value, faults)
