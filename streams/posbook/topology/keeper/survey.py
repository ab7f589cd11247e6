"""A keeper's survey for a close: what it tells the sequencer of the positions that one transaction goes through."""

from collections.abc import Iterator

from posbook.book import prices
from posbook.book.book import Book
from posbook.book.entries import Row
from posbook.book.numbers import ZERO
from posbook.book.owner import Owner
from posbook.book.position import Position
from posbook.book.survey import Survey, survey
from posbook.topology.records.findings import (
    Caution,
    CloseFinding,
    EarlierPrice,
    Exercised,
    Obstacle,
    OpenInterest,
    Tally,
    gross_in,
)
from posbook.topology.records.review import Gross, PriceMove, largest_moves

_MOST_CHARACTERS = 200


class Findings:
    """What the positions so far add up to."""

    def __init__(self, book: Book, date: str) -> None:
        self._book, self._date = book, date
        self._exercised: dict[str, Exercised] = {}
        self._interest: dict[str, OpenInterest] = {}
        self._obstacles: dict[str, Obstacle] = {}
        self._warnings: dict[str, Caution] = {}
        self._earlier_prices: set[tuple[str, str]] = set()
        self._dates: set[str] = set()
        self._used_prices: set[tuple[str, str, str]] = set()  # series, date, label
        self._gross: dict[str, Gross] = {}

    def add(self, owner: Owner, position: Position) -> None:
        """Survey one position."""
        found, series = survey(self._book, position, self._date), position.series
        for text in found.warnings:
            self._warnings.setdefault(text, Caution(text))
        for text in found.holder_warnings:
            self._warnings.setdefault(text, Caution(text)).accounts.add(owner)
        for used in found.used_prices:
            self._used_prices.add((used.series, used.date, used.instrument.label()))
        for currency, amount in found.money.items():
            if amount:
                gross_in(self._gross, currency).count(amount)
        self._earlier_prices.update(found.earlier_prices)
        self._dates.update(day.date for day in found.open_days if day.rows or day.memos)
        for text in found.obstacles:
            self._obstacles.setdefault(text, Obstacle(text)).accounts.add(owner)
        if (exercises := found.exercises) is not None:
            own = Exercised(
                series, owner.key(), exercises.contract, exercises.requested, exercises.decided, worth=found.worth
            )
            own.accounts.add(owner)
            if self._exercised.setdefault(series, own) is not own:
                self._exercised[series].add(own)
        self._count(owner, position, found)

    def _count(self, owner: Owner, position: Position, found: Survey) -> None:
        terms, day, series = found.terms, found.day, position.series
        long, short = (day.long, day.short) if terms.put_or_call is not None or terms.is_future() else (ZERO, ZERO)
        if long or short or any(found.money.values()):
            if (interest := self._interest.get(series)) is None:
                interest = self._interest[series] = OpenInterest(series, position.instrument.label())
            interest.count(long, short, found.money)
            # What is adjusted has no other side, and so is the likeliest cause of an imbalance.
            is_adjusted = position.cash_until > self._book.calendar.last_closed or any(
                Row.ADJUSTED in each.rows for each in found.open_days
            )
            is_active = any(each.rows or each.memos for each in found.open_days)
            interest.accounts.add(owner, 0 if is_adjusted else 1 if is_active else 2)

    def fill(self, tally: Tally) -> None:
        """Give a tally the open dates that have bookings, the gross money and the largest price moves."""
        tally.dates, tally.gross = sorted(self._dates), self._gross
        tally.moves = largest_moves(
            PriceMove(series, label[:_MOST_CHARACTERS], *move)
            for series, date, label in self._used_prices
            if (move := prices.move_to(self._book, series, date)) is not None
        )

    def __iter__(self) -> Iterator[CloseFinding]:
        yield from self._exercised.values()
        yield from self._interest.values()
        yield from self._obstacles.values()
        yield from (self._warnings[text] for text in sorted(self._warnings))
        yield from (EarlierPrice(*each) for each in sorted(self._earlier_prices))
