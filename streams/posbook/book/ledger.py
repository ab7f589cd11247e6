"""The changes that one command makes to one account. They are saved whole, with their postings, or not at all."""

from collections.abc import Iterable
from decimal import Decimal

from posbook.book.book import Book
from posbook.book.dates import Close
from posbook.book.entries import POSITION_TYPES, Amounts, Entry, QuantityEntry, Row
from posbook.book.instrument import Instrument
from posbook.book.keys import POSITION
from posbook.book.numbers import ZERO
from posbook.book.owner import Owner
from posbook.book.position import POSITIONS, Position
from posbook.book.postings import POSTINGS, ByClose, Cause, Posting, key_of, next_link
from posbook.errors import BrokenInvariantError


class Ledger:
    """The positions that a command has opened in one account, by series. `number` and `time_ms` are the command's."""

    __slots__ = ("book", "number", "owner", "owner_key", "positions", "time_ms")

    def __init__(self, book: Book, owner: Owner, number: int, time_ms: int) -> None:
        self.book, self.owner, self.owner_key, self.number, self.time_ms = book, owner, owner.key(), number, time_ms
        self.positions: dict[str, Position] = {}

    def open(self, instrument: Instrument) -> Position:
        """Find or start the position in an instrument."""
        series = instrument.key(self.book.rules.identity)
        position = self._load(series)
        if position is None:
            key = self.owner_key + series.encode()
            position = self.positions[series] = Position(self.book.table, key, series, instrument)
        elif position.instrument != instrument:
            position.instrument = position.instrument.filled_from(instrument)
        return position

    def position(self, series: str) -> Position:
        """Return a position that must be there."""
        position = self._load(series)
        if position is None:
            raise BrokenInvariantError(f"an entry names {series!r}, which {self.owner} does not hold")
        return position

    def _load(self, series: str) -> Position | None:
        position = self.positions.get(series)
        if position is None:
            key = self.owner_key + series.encode()
            if stored := POSITIONS.get(self.book.table, POSITION + key):
                position = self.positions[series] = Position(self.book.table, key, series, stored)
        return position

    def undo(self, booked: Iterable[tuple[str, list[Entry]]], number: int) -> None:
        """Book the opposite of each series' entries. `number` is that of the command that booked them, or lower."""
        closes = self.book.calendar.closes
        for series, entries in booked:
            position, freed = self.position(series), ZERO
            for entry in entries:
                position.post(entry.opposite())
                if type(entry) is QuantityEntry and entry.row in POSITION_TYPES:
                    freed += entry.long if entry.row is Row.EXERCISED else max(-entry.long, -entry.short, ZERO)
            if closes and number < closes[-1].number:
                _take_back_renetting(position, freed)
        self.finish_undoing()

    def finish_undoing(self) -> None:
        """Mark all that is booked so far as an undo, which a later cancel of this command leaves alone."""
        for position in self.positions.values():
            position.undoing = len(position.posted)

    def check(self) -> None:
        """Refuse the command unless every position is sound on every date."""
        for position in self.positions.values():
            position.check()

    def save(self, cause: Cause, date: str, kept_until: str = "") -> None:
        """Write each position with its posting. `date` is the account's booked date."""
        for position in self.positions.values():
            self.save_position(position, cause, max(date, kept_until))
        self.book.note_booking(self.owner_key, date)

    def save_for_close(self, close: Close) -> None:
        """Write what a close has changed. It cannot be refused any more; its last step mends what is unsound."""
        for position in self.positions.values():
            position.add(close.date, Row.BY_CLOSE, ZERO)
        self.save(cause_of(close), close.date)

    def save_position(
        self, position: Position, cause: Cause, date: str, amounts: Amounts | None = None, currency: str | None = None
    ) -> None:
        """Write one position, and a posting that is kept at least as long as `date`."""
        last, latest = position.last_posting, position.days[-1]
        if latest.date > date:
            date = max(date, max((entry.date for entry in position.posted), default=date))
        link = position.last_posting = next_link(last, self.number)
        posting = Posting(
            link,
            self.time_ms,
            cause,
            date,
            position.posted,
            latest.long,
            latest.short,
            last,
            position.price,
            position.undoing,
        )
        if amounts:
            posting.amounts, posting.currency = amounts, currency
        self.book.table.put(key_of(position.key, link), POSTINGS.encode(posting))
        position.save()
        self.book.changed.append(position)


def cause_of(close: Close) -> ByClose:
    """Return a close as the cause of its postings."""
    return ByClose(close.date, close.sender, close.request_id, close.text)


def receive(position: Position, date: str, row: Row, quantity: Decimal, nets: bool) -> None:
    """Book what was bought (positive) or sold, and net it against the other side where that is free.

    What cannot be netted on its own date is netted on the first later one that has the other side.
    """
    position.add(date, row, max(quantity, ZERO), max(-quantity, ZERO))
    days, left = position.since(date) if nets else [], abs(quantity)
    for index, day in enumerate(days):
        amount = min(left, *(min(later.long - later.pledged, later.short) for later in days[index:]))
        if amount > 0:
            position.add(day.date, Row.NETTED, -amount, -amount)
            left -= amount


def mend(position: Position, date: str) -> None:
    """Make a position sound after something was taken from it: what was used up becomes the opposite side."""
    for day in position.since(date):
        if (lacking := -min(day.long, day.short)) > 0:
            position.add(day.date, Row.RENETTED, lacking, lacking)
            _take_back_renetting(position, lacking, after=day.date)
        if not 0 <= day.pledged <= day.long:
            position.add(day.date, Row.PLEDGED, min(max(day.pledged, ZERO), day.long) - day.pledged)
        if day.abandoned < 0:
            position.add(day.date, Row.ABANDONED, -day.abandoned)


def _take_back_renetting(position: Position, left: Decimal, after: str = "") -> None:
    """Take back what `mend` added to a later date. Once something else has given it back, it would count twice."""
    for index, day in enumerate(position.days):
        if Row.RENETTED in day.rows and day.date > after:
            put_back = day.rows[Row.RENETTED]
            room = min(min(later.long - later.pledged, later.short) for later in position.days[index:])
            if (amount := min(put_back.long, room, left)) > 0:
                count = -put_back.count if amount == put_back.long else 0
                position.post(QuantityEntry(day.date, Row.RENETTED, -amount, -amount, count))
                left -= amount
