"""All that is to be booked, each thing once and in a fixed order. It is kept in a temporary file, not in memory."""

import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter

from msgspec import msgpack

from posbook.book.rules import Identity
from posbook.client.loading.items import Content, Duplicates, Item
from posbook.client.loading.problems import Problems
from posbook.client.loading.quantities import total
from posbook.messages.values import BadValueError, shown


class Plan:
    """A plan collects the items to book, and iterates over them in order.

    Call `add` for each file, and then `settle` once.
    """

    def __init__(self, identity: Identity) -> None:
        self.identity = identity
        self.counts: Counter[Content] = Counter()
        self._encode, self._decode = msgpack.Encoder().encode, msgpack.Decoder(Item).decode
        self._database = sqlite3.connect("")
        self._database.executescript(
            """
            PRAGMA journal_mode = OFF;
            CREATE TABLE found (key BLOB, item BLOB);
            CREATE TABLE settled (key BLOB PRIMARY KEY, item BLOB) WITHOUT ROWID;
            CREATE TABLE repeated (key BLOB PRIMARY KEY) WITHOUT ROWID;
            CREATE TABLE held (key BLOB PRIMARY KEY, sides TEXT) WITHOUT ROWID;
            """
        )

    def close(self) -> None:
        """Close the temporary database, which deletes it."""
        self._database.close()

    def add(self, items: Iterable[Item]) -> None:
        """Add one file's items, duplicates included."""
        rows = ((item.key(self.identity), self._encode(item)) for item in items)
        self._database.executemany("INSERT INTO found VALUES (?, ?)", rows)

    def settle(self, duplicates: Duplicates | None, problems: Problems) -> None:
        """Merge the items that share a key, as --duplicates says, and report those that conflict."""
        self._database.executemany("INSERT INTO settled VALUES (?, ?)", self._each_once(duplicates, problems))
        self._database.execute("DROP TABLE found")

    def _each_once(self, duplicates: Duplicates | None, problems: Problems) -> Iterator[tuple[bytes, bytes]]:
        found = self._database.execute("SELECT key, item FROM found ORDER BY key, rowid")
        for key, rows in groupby(found, itemgetter(0)):
            item = self._decode(next(rows)[1])
            for _, stored in rows:  # noqa: B031
                later = self._decode(stored)
                try:
                    item = _merged(item, later, duplicates)
                except BadValueError as error:
                    problems.fault(later.place, f"{shown(later.instrument.label(), 80)} {error}")
            self.counts[item.content] += 1
            yield key, self._encode(item)

    def __iter__(self) -> Iterator[Item]:
        return (self._decode(stored) for (stored,) in self._database.execute("SELECT item FROM settled ORDER BY key"))

    def note_repeated(self, item: Item) -> None:
        """Note that an earlier run has booked this item."""
        self._database.execute("INSERT INTO repeated VALUES (?)", (item.key(self.identity),))

    def note_held(self, item: Item) -> None:
        """Note a position as the book now has it."""
        self._database.execute("REPLACE INTO held VALUES (?, ?)", (item.key(self.identity), item.sides()))

    def repeated(self) -> Iterator[tuple[Item, str]]:
        """Return the items that an earlier run booked, each with what the book was noted to hold."""
        rows = self._database.execute(
            "SELECT item, sides FROM repeated JOIN settled USING (key) LEFT JOIN held USING (key) ORDER BY repeated.key"
        )
        return ((self._decode(stored), sides or "0/0") for stored, sides in rows)


def _merged(first: Item, later: Item, duplicates: Duplicates | None) -> Item:
    is_same_file = first.place.file == later.place.file
    where = f"line {first.place.line}" + ("" if is_same_file else f" of {first.place.file}")
    is_position = later.content is Content.POSITIONS
    if (first.is_report and later.is_report) or duplicates is Duplicates.LAST:
        if is_position:
            later.long, later.short = later.long or first.long, later.short or first.short
    elif not is_position:
        if first.price != later.price or (later.price is None and first.instrument != later.instrument):
            what = "other terms" if later.price is None else "another price"
            raise BadValueError(f"has {what} on {where}: --duplicates last takes the later row")
    elif duplicates is Duplicates.SUM or not ((first.long and later.long) or (first.short and later.short)):
        later.long, later.short = _added(first.long, later.long), _added(first.short, later.short)
    else:
        raise BadValueError(
            f"is also on {where}, in the same account: --duplicates sum adds them, --duplicates last takes the later"
        )
    later.instrument = later.instrument.filled_from(first.instrument)
    return later


def _added(first: str | None, later: str | None) -> str | None:
    return total(first, later) if first and later else first or later
