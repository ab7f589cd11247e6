"""Fields that a request must have, with refusals that name the tag."""

from posbook.book.postings import MOST_TEXT_CHARACTERS
from posbook.book.refusals import Reason, RefusedError
from posbook.messages import dictionary
from posbook.messages.message import Fields, Message

_DIGITS: dict[str | None, int] = {str(number): number for number in range(100)}


def check_readable(message: Message) -> None:
    """Refuse a message with a field that could not be read."""
    if message.fault is not None:
        raise RefusedError(Reason.INVALID, message.fault)


def check_added_fields(message: Message, *names: str) -> None:
    """Refuse a message in which one of these fields, which its first release did not read, is unreadable."""
    for name, fault in message.added_faults:
        if name in names:
            raise RefusedError(Reason.INVALID, fault)


def required(fields: Fields, name: str) -> str:
    """Return a field's value, and refuse a message that lacks it."""
    value: str | None = fields.get(name)
    if value is None:
        raise RefusedError(Reason.MISSING, f"{dictionary.fields()[name]} is missing")
    return value


def kept_text(fields: Fields) -> str | None:
    """Return as much of Text(58) as a posting keeps."""
    text: str | None = fields.get("Text")
    return text and text[:MOST_TEXT_CHARACTERS]


def code(fields: Fields, name: str, lowest: int, highest: int, default: int | None = None) -> int:
    """Return a field's number, and refuse one that is out of range."""
    number = _DIGITS.get(fields.get(name))
    if number is not None and lowest <= number <= highest:
        return number
    if default is not None and name not in fields:
        return default
    text = required(fields, name)
    raise RefusedError(Reason.INVALID, f"{dictionary.fields()[name]} {text} is not from {lowest} to {highest}")
