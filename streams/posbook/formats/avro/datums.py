"""Between fields and Avro datums.

fastavro rounds a decimal that is longer than its precision, and raises on a date that is out of range. So it is
given schemas without their logical types, and sees only the integers and bytes that are converted here.
"""

import struct
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from posbook.book.numbers import FRACTION_DIGITS, WHOLE_DIGITS
from posbook.messages.dictionary import Kind, Layout
from posbook.messages.message import Dialect, Fields, Format, Version
from posbook.messages.releases import RELEASES
from posbook.messages.values import EPOCH, instant, timestamp_text

Datum = dict[str, Any]

# By release. The schemas hold the fields of every version, so Avro is FIX Latest.
DIALECTS = {release: Dialect(Format.AVRO, Version.LATEST, release=release) for release in RELEASES}
# fastavro has no error of its own for bytes that do not fit their schema.
DECODING_ERRORS = (EOFError, ValueError, IndexError, OverflowError, MemoryError, TypeError, struct.error)

_MICROSECOND = timedelta(microseconds=1)


def _decimal_text(data: bytes) -> str:
    unscaled = int.from_bytes(data, signed=True)
    if abs(unscaled) >= 10 ** (WHOLE_DIGITS + FRACTION_DIGITS):
        raise OverflowError
    whole, fraction = divmod(abs(unscaled), 10**FRACTION_DIGITS)
    return f"{'-' if unscaled < 0 else ''}{whole}.{fraction:0{FRACTION_DIGITS}}"


def _decimal_bytes(text: str) -> bytes:
    whole, _, fraction = text.partition(".")
    unscaled = int(whole + fraction.ljust(FRACTION_DIGITS, "0"))
    return unscaled.to_bytes(unscaled.bit_length() // 8 + 1, signed=True)


_TO_TEXT: dict[Kind, Callable[[Any], str]] = {
    Kind.FLAG: lambda flag: "Y" if flag else "N",
    Kind.INT: str,
    Kind.DECIMAL: _decimal_text,
    Kind.DATE: lambda days: timestamp_text(EPOCH + timedelta(days))[:8],
    Kind.TIMESTAMP: lambda microseconds: timestamp_text(EPOCH + microseconds * _MICROSECOND),
}
_FROM_TEXT: dict[Kind, Callable[[str], Any]] = {
    Kind.FLAG: lambda text: text == "Y",
    Kind.INT: int,
    Kind.DECIMAL: _decimal_bytes,
    Kind.DATE: lambda text: (instant(text) - EPOCH).days,
    Kind.TIMESTAMP: lambda text: (instant(text) - EPOCH) // _MICROSECOND,
}


def raw_fields(layout: Layout, datum: Datum, faults: list[str]) -> Fields:
    """Return a datum's fields as text, ready for `values.normalise`. A value out of range is named in `faults`."""
    raw: Fields = {}
    for name, value in datum.items():
        if value is None or (member := layout.members.get(name)) is None:  # a release's marker is no member
            continue
        if member.group is not None:
            raw[name] = [raw_fields(member.group, entry, faults) for entry in value]
        elif convert := _TO_TEXT.get(member.field.kind):
            try:
                raw[name] = convert(value)
            except OverflowError:
                faults.append(f"{member.field} is out of range")
        else:
            raw[name] = value
    return raw


def datum_of(layout: Layout, fields: Fields) -> Datum:
    """Return canonical fields as a datum. fastavro leaves out those that the schema it writes with lacks."""
    datum: Datum = {}
    for name, value in fields.items():
        member = layout.members[name]
        if member.group is not None:
            datum[name] = [datum_of(member.group, entry) for entry in value]
        else:
            convert = _FROM_TEXT.get(member.field.kind)
            datum[name] = value if convert is None else convert(value)
    return datum


def without_logical_types(schema: Any) -> Any:
    """Return a copy of a schema with each logical type replaced by the type beneath it."""
    if isinstance(schema, list):
        return [without_logical_types(part) for part in schema]
    if not isinstance(schema, dict):
        return schema
    if "logicalType" in schema:
        return schema["type"]
    return {key: value if key == "default" else without_logical_types(value) for key, value in schema.items()}
