"""Bytes that are not a message."""

from msgspec import Struct


class Unreadable(Struct, frozen=True):
    """The part of a record that could not be read, and why. Sending `data` again repeats no other part."""

    data: bytes
    reason: str


class UnreadableError(Exception):
    """Raised inside a format; its reader turns it into `Unreadable`."""
