"""How the book sees its table: the keys, and the encoding of values."""

from collections.abc import Iterator
from typing import Any, Generic, Protocol, TypeVar

from msgspec import Struct, msgpack

from posbook.errors import BrokenInvariantError

T = TypeVar("T")

FORMAT_VERSION = b"\x01"

# A key is one of these letters and then its parts, each text ended by a zero byte, which no id can hold.
POSITION = b"p"  # firm, account, instrument: the terms and the latest day
EARLIER_DAY = b"d"  # firm, account, instrument, date
ACCOUNT = b"a"  # firm, account: the latest booked date
RECEIPT = b"m"  # number, firm, account: what a maintenance request did
TRADE = b"t"  # number, firm, account: what stands of a trade
FILL = b"f"  # firm, account, date, number, index: a side of a trade, as it is reported
SERIES = b"i"  # instrument: its definition and prices
CALENDAR = b"calendar"
REQUEST_ID = b"r"  # firm, account, sender, request id, date: the report id


def numbered(prefix: bytes, number: int) -> bytes:
    """Such keys sort by number, so the oldest come first."""
    return prefix + number.to_bytes(8)


class Table(Protocol):
    def get(self, key: bytes) -> bytes | None: ...

    def put(self, key: bytes, value: bytes) -> None: ...

    def delete(self, key: bytes) -> None: ...

    def scan(self, prefix: bytes, start: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        """Yield the entries under `prefix` in key order, leaving out keys below `start`."""


class Owner(Struct, frozen=True, array_like=True):
    """An account, or a whole firm when `account` is None."""

    firm: str
    account: str | None

    @classmethod
    def of(cls, key: bytes) -> "Owner":
        """The account whose key starts `key`."""
        firm, account, _ = key.split(b"\0", 2)
        return cls(firm.decode(), account.decode())

    def key(self) -> bytes:
        return (f"{self.firm}\0" if self.account is None else f"{self.firm}\0{self.account}\0").encode()


class Codec(Generic[T]):
    """Values of one type as MessagePack, behind the format's version.

    Structs are stored as arrays: a new field goes last and has a default.
    """

    def __init__(self, kind: Any) -> None:
        self._decode = msgpack.Decoder(kind).decode
        self._encode = msgpack.Encoder().encode

    def encode(self, value: T) -> bytes:
        return FORMAT_VERSION + self._encode(value)

    def decode(self, stored: bytes) -> T:
        if stored[:1] != FORMAT_VERSION:
            raise BrokenInvariantError(f"a stored value has format {stored[:1].hex()}, which this release cannot read")
        value: T = self._decode(stored[1:])
        return value

    def get(self, table: Table, key: bytes) -> T | None:
        stored = table.get(key)
        return None if stored is None else self.decode(stored)


TEXT: Codec[str] = Codec(str)
NUMBER: Codec[int] = Codec(int)
