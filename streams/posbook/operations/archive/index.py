"""The index, which tells in which closes an account has postings in a symbol.

No file is ever replaced, so the index is a binary indexed tree. The file of close 12 covers closes 9 to 12, and that
of close 8 covers 1 to 8: each covers as many as the largest power of two that divides its ordinal. Ten years of closes
are then looked up in at most 11 files, and each close is in at most 12.
"""

import heapq
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import IO, NamedTuple

import pyarrow as pa

from posbook.operations.archive import parquet
from posbook.operations.archive.parquet import Row

SCHEMA = pa.schema([("account", pa.string()), ("symbol", pa.string()), ("posted", pa.binary()), ("moved", pa.binary())])


class Entry(NamedTuple):
    """The closes in which an account has postings in a symbol, and those in which one of them moved a quantity.

    In a file, bit 0 is the file's own close, and each higher bit one close earlier.
    """

    account: str
    symbol: str
    posted: int
    moved: int

    def row(self) -> Row:
        """Return it as a row of the index."""
        size = (self.posted.bit_length() + 7) // 8
        return self._asdict() | {"posted": self.posted.to_bytes(size), "moved": self.moved.to_bytes(size)}


def covering(last: int, after: int = 0) -> Iterator[int]:
    """Yield the ordinals of the files that together cover the closes after `after`, up to `last`."""
    while last > after:
        yield last
        last &= last - 1


def merged_into(ordinal: int) -> Iterator[int]:
    """Yield the ordinals of the earlier files whose closes this one's file covers too."""
    return covering(ordinal - 1, ordinal & (ordinal - 1))


def _entries(stream: IO[bytes], shift: int) -> Iterator[Entry]:
    for row in parquet.all_rows(stream):
        posted, moved = int.from_bytes(row["posted"]), int.from_bytes(row["moved"])
        yield Entry(row["account"], row["symbol"], posted << shift, moved << shift)


def merge(ordinal: int, files: Mapping[int, IO[bytes]]) -> Iterator[Entry]:
    """Yield the entries of a close's file, in order. `files` has those to merge, and one of that close alone."""
    entries = heapq.merge(*(_entries(stream, ordinal - each) for each, stream in files.items()))
    for (account, symbol), same in groupby(entries, lambda entry: entry[:2]):
        posted = moved = 0
        for entry in same:
            posted, moved = posted | entry.posted, moved | entry.moved
        yield Entry(account, symbol, posted, moved)


def look_up(stream: IO[bytes], ordinal: int, account: str, symbol: str) -> dict[int, bool]:
    """Return the ordinal of each close that a file lists for an account and a symbol, and whether a quantity moved."""
    ranges = {"account": (account, account), "symbol": (symbol, symbol)}
    for row in parquet.rows_within(stream, ranges, ["posted", "moved"]):
        posted, moved = int.from_bytes(row["posted"]), int.from_bytes(row["moved"])
        return {ordinal - bit: bool(moved >> bit & 1) for bit in range(posted.bit_length()) if posted >> bit & 1}
    return {}
