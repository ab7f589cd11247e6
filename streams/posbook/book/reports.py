"""Reading the book: which positions and trades answer a request, and as of which date."""

from collections.abc import Iterator
from decimal import Decimal
from enum import IntEnum
from itertools import groupby

from msgspec import Struct

from posbook.book import money, prices
from posbook.book.book import Book
from posbook.book.day import Day
from posbook.book.entries import SHOWN, AccrualEntry, Basis, CashEntry, LargeTraderEntry, QuantityEntry, Row
from posbook.book.instrument import Instrument
from posbook.book.keys import ACCOUNT, FILL, POSITION
from posbook.book.ledger import Ledger
from posbook.book.origin import Origin
from posbook.book.owner import Owner
from posbook.book.position import POSITION_HEADS, POSITIONS, Position
from posbook.book.trades import BOOKED, Booked


class Level(IntEnum):
    """PosReqType(724). HISTORY is posbook's own."""

    POSITIONS = 0
    TRADES = 1
    EXERCISES = 2
    ASSIGNMENTS = 3
    SETTLEMENT = 4
    LARGE_TRADER = 8
    HISTORY = 100


class Query(Struct):
    """What a request asks for.

    Without a date, each account is reported as of its latest one. `accounts` narrows a whole firm.
    """

    owner: Owner
    date: str | None = None
    instrument: Instrument | None = None
    level: Level = Level.POSITIONS
    accounts: tuple[str, ...] | None = None
    match_status: str | None = None
    sessions: tuple[tuple[str | None, str | None], ...] = ()
    origin: Origin | None = None

    def covers(self, owner: Owner) -> bool:
        """Tell whether the sender may see an account of the firm."""
        return self.accounts is None or owner.account in self.accounts

    def wants(self, owner: Owner, terms: Instrument, origin: Origin) -> bool:
        """Tell whether a position passes the filters."""
        return (
            self.covers(owner)
            and (self.instrument is None or terms.matches(self.instrument))
            and (self.origin is None or origin.passes(self.origin))
        )


class Report(Struct):
    """One position on one date."""

    owner: Owner
    instrument: Instrument
    day: Day
    settlement: money.Settlement | None
    level: Level
    origin: Origin
    underlying_price: Decimal | None = None
    is_final: bool = False


class ReportedTrade(Struct):
    """One side of a trade, with all the terms that are known."""

    owner: Owner
    instrument: Instrument
    booked: Booked
    origin: Origin


class Balances(Struct):
    """What is available of each currency: long, less short and pledged."""

    owner: Owner
    available: dict[str, Decimal]


_OF_ALL_POSITIONS = (Level.POSITIONS, Level.TRADES)
_DELIVERIES = frozenset({Row.FROM_EXERCISE, Row.FROM_ASSIGNMENT})
# The rows whose undoing takes a position out of a level, which its subscribers must hear of.
_ROWS_OF_LEVEL = {
    Level.EXERCISES: {Row.EXERCISED},
    Level.ASSIGNMENTS: {Row.ASSIGNED},
    Level.SETTLEMENT: _DELIVERIES,
}


def _has_money(report: Report) -> bool:
    return report.settlement is not None and not report.settlement.money.is_zero()


def _is_at_level(report: Report) -> bool:
    day, level = report.day, report.level
    if level in _OF_ALL_POSITIONS:
        return bool(day.long or day.short or not SHOWN.isdisjoint(day.rows) or _has_money(report))
    if level is Level.LARGE_TRADER:
        return bool(day.large_trader_row())
    return (level is Level.SETTLEMENT and _has_money(report)) or not _ROWS_OF_LEVEL[level].isdisjoint(day.rows)


def report_as_it_is(book: Book, query: Query, owner: Owner, position: Position, date: str) -> Report | None:
    """Return a position's report, even if it is flat and quiet. None if the query's filters leave it out."""
    terms, origin = book.terms(position, date), book.origin(owner.key(), position)
    if not query.wants(owner, terms, origin):
        return None
    day = position.as_of(date)
    report = Report(owner, terms, day, money.settlement(book, position, terms, day), query.level, origin)
    report.is_final = date <= book.calendar.last_closed
    if terms.put_or_call is not None and (underlying := book.underlying_of(terms)) is not None:
        report.underlying_price = prices.known_price(book, underlying, date, terms)
    return report


def report_of(book: Book, query: Query, owner: Owner, position: Position, date: str) -> Report | None:
    """Return a position's report, or None if it does not answer the query."""
    report = report_as_it_is(book, query, owner, position, date)
    return report if report is not None and _is_at_level(report) else None


def _candidates(book: Book, query: Query, start: bytes) -> Iterator[tuple[bytes, Owner, str, bytes, str]]:
    """As `Book.stored_positions`, each with the date to report it on."""
    prefix, wanted = query.owner.key(), query.instrument
    if wanted is not None and wanted.symbol is not None and query.owner.account is not None:
        prefix += f"{wanted.symbol}\0".encode()
    dated, date = None, ""
    for key, owner, series, value in book.stored_positions(prefix, start):
        if owner is not dated:
            dated, date = owner, query.date or book.latest_date(owner)
        yield key, owner, series, value, date


def walk(book: Book, query: Query, start: bytes = b"") -> Iterator[tuple[bytes, Report | None]]:
    """Yield each position's key with its report, or with None if it does not answer the query.

    The caller can stop at any key, also amid many that do not match, and later start there again.
    """
    for key, owner, series, value, date in _candidates(book, query, start):
        yield key, report_of(book, query, owner, book.position_from(key, series, value), date)


def tally(book: Book, query: Query, start: bytes = b"") -> Iterator[tuple[bytes, bool]]:
    """Yield what `walk` does, but tell only whether there is a report."""
    wants_all = (
        query.instrument is None
        and query.accounts is None
        and query.origin is None
        and query.level in _OF_ALL_POSITIONS
    )
    for key, owner, series, value, date in _candidates(book, query, start):
        if wants_all and POSITION_HEADS.decode(value).is_held_on(date):
            yield key, True
        else:
            yield key, report_of(book, query, owner, book.position_from(key, series, value), date) is not None


def walk_trades(book: Book, query: Query, start: bytes = b"") -> Iterator[tuple[bytes, ReportedTrade | None]]:
    """Yield the day's trades, as `walk` does positions. Their keys sort before those, so one cursor serves both."""
    if query.level is not Level.TRADES or start.startswith(POSITION):
        return
    first_account = ACCOUNT + Owner.of(start[len(FILL) :]).key() if start.startswith(FILL) else b""
    for account_key, _ in book.table.scan(ACCOUNT + query.owner.key(), first_account):
        owner = Owner.of(account_key[len(ACCOUNT) :])
        prefix = FILL + owner.key() + (query.date or book.latest_date(owner)).encode()
        for key, value in book.table.scan(prefix, start):
            yield key, trade_of(book, query, owner, BOOKED.decode(value))


def trade_of(book: Book, query: Query, owner: Owner, booked: Booked) -> ReportedTrade | None:
    """Return a fill's report, or None if it does not answer the query."""
    fill = booked.fill
    position = Ledger(book, owner, 0, 0).find(fill.instrument)
    terms, origin = book.terms(position, booked.date), book.origin(owner.key(), position)
    matches = (
        query.wants(owner, terms, origin)
        and query.match_status in (None, fill.match_status)
        and (
            not query.sessions
            or any(main in (None, fill.session) and sub in (None, fill.sub_session) for main, sub in query.sessions)
        )
    )
    return ReportedTrade(owner, terms, booked, origin) if matches else None


def walk_balances(book: Book, query: Query, start: bytes = b"") -> Iterator[tuple[bytes, Balances | None]]:
    """Yield each account's balances, as `walk` does positions."""
    for owner, positions in groupby(book.positions(query.owner.key(), start), key=lambda found: found[1]):
        date = query.date or book.latest_date(owner)
        found = (
            report_of(book, query, owner, position, date)
            for _, _, position in positions
            if position.instrument.is_cash()
        )
        available = {str(r.instrument.symbol): r.day.available() for r in found if r is not None}
        is_wanted = query.covers(owner) and (
            query.origin is None or book.account_origin(owner.key()).passes(query.origin)
        )
        yield POSITION + owner.key() + b"\xff", Balances(owner, available) if is_wanted else None


def update_of(book: Book, query: Query, owner: Owner, position: Position, reopened: str = "") -> Report | None:
    """Return what a subscriber hears of a change: the position as it now stands, even if that is flat.

    `reopened` is the date whose close has just been taken back, if that is the change.
    """
    rows = {entry.row for entry in position.posted if type(entry) is QuantityEntry}
    if query.level is Level.LARGE_TRADER:
        dates = [entry.date for entry in position.posted if type(entry) is LargeTraderEntry]
        return report_as_it_is(book, query, owner, position, max(dates)) if dates else None
    has_cash = any(type(entry) is CashEntry for entry in position.posted)
    if SHOWN.isdisjoint(rows) and not has_cash and not reopened:
        return None
    report = report_as_it_is(book, query, owner, position, max(position.days[-1].date, query.date or "", reopened))
    if report is None or query.level in _OF_ALL_POSITIONS or _is_at_level(report):
        return report
    has_traded = any(type(entry) is AccrualEntry and entry.basis is Basis.FILLS for entry in position.posted)
    had_money = query.level is Level.SETTLEMENT and (
        reopened or has_cash or (has_traded and report.settlement is not None)
    )
    return report if had_money or not _ROWS_OF_LEVEL[query.level].isdisjoint(rows) else None


def terms_of(book: Book, owner: Owner, series: str) -> Instrument | None:
    """Return the terms of an account's position in a series, if it has one."""
    key = owner.key() + series.encode()
    stored = POSITIONS.get(book.table, POSITION + key)
    return None if stored is None else book.terms(Position(book.table, key, series, stored))
