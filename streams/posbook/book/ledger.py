"""The changes that one command makes to one account. They are saved whole or not at all."""

from decimal import Decimal

from posbook.book.book import Book
from posbook.book.holding import Holding
from posbook.book.instrument import Instrument
from posbook.book.keys import POSITION
from posbook.book.numbers import ZERO
from posbook.book.owner import Owner
from posbook.book.position import (
    ABANDONED,
    BY_CLOSE,
    EXERCISED,
    NETTED,
    PLEDGED,
    POSITION_TYPES,
    POSITIONS,
    RENETTED,
    Entry,
)
from posbook.errors import BrokenInvariantError


class Ledger:
    """`entries` is what the command has booked, and so what would undo it. `number` is the command's."""

    __slots__ = ("book", "entries", "holdings", "number", "owner", "owner_key")

    def __init__(self, book: Book, owner: Owner, number: int) -> None:
        self.book, self.owner, self.owner_key, self.number = book, owner, owner.key(), number
        self.holdings: dict[str, Holding] = {}
        self.entries: list[Entry] = []

    def open(self, instrument: Instrument) -> Holding:
        """Find or start the position in an instrument."""
        name = instrument.key(self.book.rules.identity)
        holding = self._load(name)
        if holding is None:
            holding = self.holdings[name] = Holding(self.book.table, self.owner_key + name.encode(), name, instrument)
        elif holding.instrument != instrument:
            holding.instrument = holding.instrument.filled_from(instrument)
        return holding

    def holding(self, name: str) -> Holding:
        holding = self._load(name)
        if holding is None:
            raise BrokenInvariantError(f"an entry names {name!r}, which {self.owner} does not hold")
        return holding

    def _load(self, name: str) -> Holding | None:
        holding = self.holdings.get(name)
        if holding is None:
            key = self.owner_key + name.encode()
            if stored := POSITIONS.get(self.book.table, POSITION + key):
                holding = self.holdings[name] = Holding(self.book.table, key, name, stored)
        return holding

    def post(self, holding: Holding, date: str, row: str, long: Decimal, short: Decimal = ZERO) -> None:
        entry = Entry(holding.name, date, row, long, short)
        holding.post(entry)
        self.entries.append(entry)

    def receive(self, holding: Holding, date: str, row: str, quantity: Decimal, nets: bool) -> None:
        """Book what was bought (positive) or sold, and net it against the other side where that is free.

        What cannot be netted on its own date is netted on the first later one that has the other side.
        """
        self.post(holding, date, row, max(quantity, ZERO), max(-quantity, ZERO))
        days, left = holding.since(date) if nets else [], abs(quantity)
        for index, day in enumerate(days):
            amount = min(left, *(min(later.long - later.pledged, later.short) for later in days[index:]))
            if amount > 0:
                self.post(holding, day.date, NETTED, -amount, -amount)
                left -= amount

    def undo(self, entries: list[Entry], number: int) -> None:
        """`number` is that of the command that booked them, or lower."""
        used: dict[str, Decimal] = {}
        for entry in entries:
            self.holding(entry.position).post(entry.opposite())
            if entry.row in POSITION_TYPES:
                taken = entry.long if entry.row == EXERCISED else max(-entry.long, -entry.short, ZERO)
                used[entry.position] = used.get(entry.position, ZERO) + taken
        if (closes := self.book.calendar.closes) and number < closes[-1].number:
            for name, amount in used.items():
                self._take_back_renetting(self.holdings[name], amount)

    def _take_back_renetting(self, holding: Holding, left: Decimal, after: str = "") -> None:
        """A close puts back what a later date lacks. Once something else has given it back, that would count twice."""
        for index, day in enumerate(holding.days):
            if RENETTED in day.rows and day.date > after:
                put_back, _, count = day.rows[RENETTED]
                room = min(min(later.long - later.pledged, later.short) for later in holding.days[index:])
                if (amount := min(put_back, room, left)) > 0:
                    holding.post(
                        Entry(holding.name, day.date, RENETTED, -amount, -amount, -count if amount == put_back else 0)
                    )
                    left -= amount

    def save(self, date: str) -> None:
        """Refuse unless every position is sound on every date; only then write."""
        for holding in self.holdings.values():
            holding.check()
        self._write(date)

    def mend(self, holding: Holding, date: str) -> None:
        """After all that a close takes from a position: what a later date has used up becomes the opposite side."""
        for day in holding.since(date):
            if (lacking := -min(day.long, day.short)) > 0:
                self.post(holding, day.date, RENETTED, lacking, lacking)
                self._take_back_renetting(holding, lacking, after=day.date)
            if not 0 <= day.pledged <= day.long:
                self.post(holding, day.date, PLEDGED, min(max(day.pledged, ZERO), day.long) - day.pledged)
            if day.abandoned < 0:
                self.post(holding, day.date, ABANDONED, -day.abandoned)

    def save_for_close(self, date: str) -> None:
        """A close cannot be refused any more. Its last step mends what the others leave unsound."""
        for holding in self.holdings.values():
            self.post(holding, date, BY_CLOSE, ZERO)
        self._write(date)

    def _write(self, date: str) -> None:
        book = self.book
        for holding in self.holdings.values():
            holding.save()
            book.changed.append(holding)
        book.note_booking(self.owner_key, date)
