"""What the readers that find fields by name have in common."""

from base64 import b64decode
from typing import Any

from posbook.messages.dictionary import Field, layout_of
from posbook.messages.message import Dialect, Fields, Limits, Message
from posbook.messages.releases import message_with_faults
from posbook.messages.values import normalise


def put(raw: Fields, field: Field, value: Any, faults: list[str]) -> None:
    """Set a field, and note a fault if it already has another value."""
    if raw.setdefault(field.name, value) != value:
        faults.append(f"{field} is given twice, with different values")


def data_of(text: str, stated_length: object) -> bytes:
    """Return a data field's bytes. It is base64, unless it does not decode or its stated length is the text's own."""
    plain = text.encode(errors="replace")
    if stated_length == str(len(plain)):
        return plain
    try:
        return b64decode(plain, validate=True)
    except ValueError:
        return plain


def message_of(kind: str, raw: Fields, dialect: Dialect, limits: Limits, faults: list[str]) -> Message:
    """Return the message that these raw fields make, with canonical values and with its faults."""
    fields = normalise(layout_of(kind), raw, limits, faults)
    return message_with_faults(kind, fields, dialect, faults)
