"""The changes that one command makes to one account. They are saved whole, with their postings, or not at all."""

from collections.abc import Iterable

from posbook.book import netting
from posbook.book.book import Book
from posbook.book.entries import Entry
from posbook.book.instrument import Instrument, balance_series
from posbook.book.keys import POSITION
from posbook.book.origin import Origin
from posbook.book.owner import Owner
from posbook.book.position import POSITIONS, Position
from posbook.book.postings import POSTINGS, Cause, Posting, key_of, next_link
from posbook.book.terms import OwnTerms, merged
from posbook.errors import BrokenInvariantError


class Ledger:
    """The positions that a command has opened in one account, by series. `number` and `time_ms` are the command's."""

    __slots__ = ("book", "number", "owner", "owner_key", "positions", "time_ms")

    def __init__(self, book: Book, owner: Owner, number: int, time_ms: int) -> None:
        self.book, self.owner, self.owner_key, self.number, self.time_ms = book, owner, owner.key(), number, time_ms
        self.positions: dict[str, Position] = {}

    def find(self, instrument: Instrument) -> Position:
        """Find or start the position in an instrument. A symbol alone names the account's balance, if it has one."""
        identity = self.book.rules.identity
        series = instrument.key(identity)
        may_be_balance = self.book.has_balance(self.owner_key) and instrument.may_name_a_balance()
        if may_be_balance and (balance := self._load(balance_series(series))) is not None:
            return balance
        position = self._load(series)
        if position is None:
            key = self.owner_key + series.encode()
            position = self.positions[series] = Position(self.book.table, key, series, instrument.bare(identity))
        return position

    def open(self, instrument: Instrument) -> Position:
        """Find or start the position in an instrument, and give it the terms that it lacks."""
        position = self.find(instrument)
        if position.instrument != instrument:
            self.add_terms(position, instrument, is_firms_word=False)
        return position

    def add_terms(self, position: Position, named: Instrument, is_firms_word: bool, replaces: bool = False) -> None:
        """Give a position the terms that it lacks. A firm's are ignored once an operator has described the series."""
        was = now = OwnTerms(position.instrument, position.firm_terms)
        if not is_firms_word:
            now = OwnTerms(merged(named, was.instrument) if replaces else merged(was.instrument, named), was.of_firm)
        elif not self.book.listings.terms(position.series).is_described():
            is_first = replaces or was.of_firm is None
            now = OwnTerms(
                was.instrument, merged(named, was.of_firm) if is_first else merged(was.of_firm or named, named)
            )
        if now != was and now != OwnTerms(was.instrument, was.instrument):
            if position.last_posting is not None or position.days:
                position.earlier_terms = self.book.calendar.remembering(position.earlier_terms, was)
            position.instrument, position.firm_terms = now.instrument, now.of_firm

    def open_delivered(self, underlying: Instrument, is_firms_word: bool) -> Position:
        """Find or start the position that an option delivers into.

        What the option says of it beyond the series' own terms replaces what an earlier delivery said.
        """
        position = self.find(underlying)
        self.add_terms(position, self.book.own_part(position, underlying), is_firms_word, replaces=True)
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

    def origin(self, position: Position) -> Origin:
        """Return what is kept of whose business a position is."""
        return self.book.origin(self.owner_key, position)

    def keep_origin(self, position: Position, origin: Origin) -> None:
        """Keep whose business a position is. The account's part is written at once, so nothing may be refused after."""
        position.clearing_organization = origin.clearing_organization
        self.book.set_account_origin(self.owner_key, Origin(origin.account_type, origin.id_source))

    def undo(self, booked: Iterable[tuple[str, list[Entry]]], number: int) -> None:
        """Book the opposite of each series' entries. `number` is that of the command that booked them, or lower."""
        closes = self.book.calendar.closes
        for series, entries in booked:
            position = self.position(series)
            for entry in entries:
                position.post(entry.opposite())
            if number < max(position.renetted_by, closes[-1].number if closes else 0):
                netting.take_back(position, netting.freed_by_undoing(entries))
            if number < position.cut_by:
                netting.take_back_cuts(position, entries)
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
            self.save_position(position, self.posting(position, cause, max(date, kept_until)))
        self.book.note_booking(self.owner_key, date)

    def posting(self, position: Position, cause: Cause, date: str) -> Posting:
        """Return the posting of what the command has done to a position. It is kept at least as long as `date`."""
        last, latest = position.last_posting, position.days[-1]
        if latest.date > date:
            date = max(date, max((entry.date for entry in position.posted), default=date))
        link = next_link(last, self.number)
        return Posting(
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

    def save_position(self, position: Position, posting: Posting) -> None:
        """Write one position and its posting."""
        if position.last_posting is None and position.instrument.is_cash():
            self.book.note_balance(self.owner_key)
        position.last_posting = posting.link
        self.book.table.put(key_of(position.key, posting.link), POSTINGS.encode(posting))
        position.save()
        self.book.changed.append(position)
