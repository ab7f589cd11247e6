"""The encoding of stored values: one byte for the format in which their type last changed, and then MessagePack."""

from typing import Any, Generic, TypeVar

from msgspec import msgpack

from posbook.errors import BrokenInvariantError
from posbook.storage.table import Readable

T = TypeVar("T")

# The value of a key that says all there is to say by being there.
PRESENT = b"\x01"


class Codec(Generic[T]):
    """Encodes and decodes the values of one type.

    Structs are stored as arrays, so a new field goes last and has a default. Any other change needs a new `version`.
    """

    def __init__(self, kind: Any, version: int = 1) -> None:
        self._version = bytes([version])
        self._decode = msgpack.Decoder(kind).decode
        self._encode = msgpack.Encoder().encode

    def encode(self, value: T) -> bytes:
        """Return the bytes to store for a value."""
        return self._version + self._encode(value)

    def wrap(self, message_pack: bytes) -> bytes:
        """Return the bytes to store for a value that is MessagePack already."""
        return self._version + message_pack

    def reads(self, stored: bytes) -> bool:
        """Tell whether stored bytes have this codec's format."""
        return stored[:1] == self._version

    def decode(self, stored: bytes) -> T:
        """Return the value that was stored. Another format is a broken invariant."""
        if stored[:1] != self._version:
            raise BrokenInvariantError(f"a stored value has format {stored[:1].hex()}, not {self._version.hex()}")
        value: T = self._decode(stored[1:])
        return value

    def get(self, table: Readable, key: bytes) -> T | None:
        """Return the value of a key, or None if it has none."""
        stored = table.get(key)
        return None if stored is None else self.decode(stored)


TEXT: Codec[str] = Codec(str)
NUMBER: Codec[int] = Codec(int)
