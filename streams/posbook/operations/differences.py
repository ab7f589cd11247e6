"""What `verify` finds, and how it is put into words."""

from collections.abc import Iterator
from zlib import crc32

from msgspec import DecodeError, Struct, msgpack

from posbook.book import keys
from posbook.book.day import DAYS, Day
from posbook.book.numbers import plain
from posbook.book.position import POSITIONS
from posbook.errors import BrokenInvariantError
from posbook.messages.values import shown
from posbook.storage.table import Readable
from posbook.topology.records.resumable import CURSOR

_WHAT = {
    keys.POSITION: "position",
    keys.EARLIER_DAY: "earlier day of",
    keys.ACCOUNT: "latest date of",
    keys.POSTING: "posting",
    keys.REFUSED: "refused request of",
    keys.UNDONE: "undoing of request",
    keys.REQUEST_ID: "request id",
    keys.AMENDED: "latest report of trade",
    keys.FILL: "side of a trade of",
    keys.LISTING: "prices and terms of",
}


class Difference(Struct):
    """An entry as a table has it and as the journal gives it; None means that it is not there.

    For a sum that does not add up both are None, and `entry` says what is wrong.
    """

    partition: int
    entry: str
    in_table: str | None
    by_journal: str | None

    def __str__(self) -> str:
        if self.in_table is None and self.by_journal is None:
            return self.entry
        in_table, by_journal = self.in_table or "nothing", self.by_journal or "nothing"
        return f"{self.entry}: the table has {in_table}; the journal gives {by_journal}"


def fault(partition: int, text: str) -> Difference:
    """Return the difference that tells of a sum which does not add up."""
    return Difference(partition, shown(text, 600), None, None)


def differences_between(partition: int, table: Readable, replayed: Readable) -> Iterator[tuple[bytes, Difference]]:
    """Yield each key whose value in a keeper's table is not the replay's, with the difference."""
    for key, ours, theirs in _side_by_side(table, replayed):
        if ours != theirs:
            yield key, Difference(partition, name_of(key), _value(key, ours), _value(key, theirs))


def _side_by_side(first: Readable, second: Readable) -> Iterator[tuple[bytes, bytes | None, bytes | None]]:
    """Yield each key with its value in both tables. The engine's keys and the cursor are left out."""
    lefts, rights = ((entry for entry in table.scan(b"", b"\x01") if entry[0] != CURSOR) for table in (first, second))
    left, right = next(lefts, None), next(rights, None)
    while left or right:
        key = min(entry[0] for entry in (left, right) if entry)
        ours, theirs = (entry[1] if entry and entry[0] == key else None for entry in (left, right))
        yield key, ours, theirs
        left, right = left if ours is None else next(lefts, None), right if theirs is None else next(rights, None)


def name_of(key: bytes) -> str:
    """Return what a key of a keeper's table stands for, in words."""
    letter, rest = key[:1], key[1:]
    if letter in (keys.POSTING, keys.UNDONE, keys.AMENDED):
        rest = b"%d of %b" % (int.from_bytes(rest[:8]), rest[8:])
    elif letter == keys.FILL:
        rest = b"%b number %d" % (rest[:-12], int.from_bytes(rest[-12:-4]))
    elif letter == keys.REFUSED:
        rest = b"%b number %d" % (rest[:-8], int.from_bytes(rest[-8:]))
    words = " ".join(filter(None, (rest if letter in _WHAT else key).decode(errors="replace").split("\0")))
    return shown(f"{_WHAT.get(letter, 'entry')} {words}", 300)


def _day(day: Day) -> str:
    rows = " ".join(f"{name}={plain(each.long)}/{plain(each.short)}" for name, each in day.reported_rows().items())
    return f"{day.date} {rows}"


def _value(key: bytes, value: bytes | None) -> str | None:
    """Return a value in words, with a hash that tells two apart where they differ in what is not shown."""
    if value is None:
        return None
    try:
        if key.startswith((keys.POSITION, keys.EARLIER_DAY)):
            text = _day(POSITIONS.decode(value).latest if key.startswith(keys.POSITION) else DAYS.decode(value))
        else:
            text = repr(msgpack.decode(value[1:]))
    except (DecodeError, BrokenInvariantError):
        text = "unreadable"
    return f"{shown(text, 200)} [{crc32(value):08x}]"
