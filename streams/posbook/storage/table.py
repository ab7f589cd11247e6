"""An ordered table of bytes, as the book and the stages see it."""

from collections.abc import Iterator
from typing import Protocol


class Readable(Protocol):
    """A table that can be read."""

    def get(self, key: bytes) -> bytes | None:
        """Return the value of a key, or None if it has none."""

    def scan(self, prefix: bytes, start: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        """Yield the entries under `prefix` in key order, leaving out keys below `start`."""


class Table(Readable, Protocol):
    """A table that can be changed. A read sees every write before it."""

    def put(self, key: bytes, value: bytes) -> None:
        """Set the value of a key."""

    def delete(self, key: bytes) -> None:
        """Remove a key, if it is there."""


def numbered(prefix: bytes, number: int) -> bytes:
    """Return a key that sorts by its number, so that the oldest come first."""
    return prefix + number.to_bytes(8)
