"""Reading the book: which positions and trades answer a request, and as of which date."""

from collections.abc import Iterator
from decimal import Decimal
from enum import IntEnum
from itertools import groupby

from msgspec import Struct

from posbook.book import money
from posbook.book.book import Book
from posbook.book.holding import Holding
from posbook.book.instrument import Instrument
from posbook.book.keys import ACCOUNT, FILL, POSITION
from posbook.book.owner import Owner
from posbook.book.position import (
    ASSIGNED,
    EXERCISED,
    FILLS,
    FROM_ASSIGNMENT,
    FROM_EXERCISE,
    GLIMPSES,
    LARGE_TRADER,
    POSITIONS,
    SHOWN,
    Day,
)
from posbook.book.trades import BOOKED, Booked


class Level(IntEnum):
    """PosReqType(724)"""

    POSITIONS = 0
    TRADES = 1
    EXERCISES = 2
    ASSIGNMENTS = 3
    SETTLEMENT = 4
    LARGE_TRADER = 8


class Query(Struct):
    """Without a date, each account is reported as of its latest one. `accounts` narrows a whole firm."""

    owner: Owner
    date: str | None = None
    instrument: Instrument | None = None
    level: Level = Level.POSITIONS
    accounts: tuple[str, ...] | None = None
    match_status: str | None = None
    sessions: tuple[tuple[str | None, str | None], ...] = ()

    def covers(self, owner: Owner) -> bool:
        return self.accounts is None or owner.account in self.accounts


class Report(Struct):
    owner: Owner
    instrument: Instrument
    day: Day
    settlement: money.Settlement | None
    level: Level


class ReportedTrade(Struct):
    owner: Owner
    instrument: Instrument
    booked: Booked


class Balances(Struct):
    """What is available of each currency: long, less short and pledged."""

    owner: Owner
    available: dict[str, Decimal]


_OF_ALL_POSITIONS = (Level.POSITIONS, Level.TRADES)
_DELIVERIES = frozenset({FROM_EXERCISE, FROM_ASSIGNMENT})
# The rows whose undoing takes a position out of a level, which its subscribers must hear of.
_ROWS_OF_LEVEL = {
    Level.EXERCISES: {EXERCISED},
    Level.ASSIGNMENTS: {ASSIGNED},
    Level.SETTLEMENT: _DELIVERIES,
}


def _has_money(report: Report) -> bool:
    return report.settlement is not None and any(report.settlement.amounts.values())


def _is_at_level(report: Report) -> bool:
    day, level = report.day, report.level
    if level in _OF_ALL_POSITIONS:
        return bool(day.long or day.short or not SHOWN.isdisjoint(day.rows) or _has_money(report))
    if level is Level.LARGE_TRADER:
        return bool(day.large_trader_row())
    return (level is Level.SETTLEMENT and _has_money(report)) or not _ROWS_OF_LEVEL[level].isdisjoint(day.rows)


def report_as_it_is(book: Book, query: Query, owner: Owner, holding: Holding, date: str) -> Report | None:
    """None only if the query's filters leave it out."""
    terms = book.terms(holding.name, holding.instrument)
    if not query.covers(owner) or (query.instrument is not None and not terms.matches(query.instrument)):
        return None
    day = holding.as_of(date)
    return Report(owner, terms, day, money.settlement(book, holding, terms, day), query.level)


def report_of(book: Book, query: Query, owner: Owner, holding: Holding, date: str) -> Report | None:
    report = report_as_it_is(book, query, owner, holding, date)
    return report if report is not None and _is_at_level(report) else None


def _candidates(book: Book, query: Query, start: bytes) -> Iterator[tuple[bytes, Owner, str, bytes, str]]:
    """As `Book.stored_positions`, each with the date to report it on."""
    prefix, wanted = query.owner.key(), query.instrument
    if wanted is not None and wanted.symbol is not None and query.owner.account is not None:
        prefix += f"{wanted.symbol}\0".encode()
    dated, date = None, ""
    for key, owner, name, value in book.stored_positions(prefix, start):
        if owner is not dated:
            dated, date = owner, query.date or book.latest_date(owner)
        yield key, owner, name, value, date


def walk(book: Book, query: Query, start: bytes = b"") -> Iterator[tuple[bytes, Report | None]]:
    """Yield each position's key with its report, or with None if it does not answer the query.

    The caller can stop at any key, also amid many that do not match, and later start there again.
    """
    for key, owner, name, value, date in _candidates(book, query, start):
        yield key, report_of(book, query, owner, book.holding_from(key, name, value), date)


def tally(book: Book, query: Query, start: bytes = b"") -> Iterator[tuple[bytes, bool]]:
    """As `walk`, but it tells only whether there is a report."""
    wants_all = query.instrument is None and query.accounts is None and query.level in _OF_ALL_POSITIONS
    for key, owner, name, value, date in _candidates(book, query, start):
        if wants_all and GLIMPSES.decode(value).is_held_on(date):
            yield key, True
        else:
            yield key, report_of(book, query, owner, book.holding_from(key, name, value), date) is not None


def walk_trades(book: Book, query: Query, start: bytes = b"") -> Iterator[tuple[bytes, ReportedTrade | None]]:
    """As `walk`. Its keys sort before those of positions, so one cursor serves both."""
    if query.level is not Level.TRADES or start.startswith(POSITION):
        return
    first_account = ACCOUNT + Owner.of(start[len(FILL) :]).key() if start.startswith(FILL) else b""
    for account_key, _ in book.table.scan(ACCOUNT + query.owner.key(), first_account):
        owner = Owner.of(account_key[len(ACCOUNT) :])
        prefix = FILL + owner.key() + (query.date or book.latest_date(owner)).encode()
        for key, value in book.table.scan(prefix, start):
            yield key, trade_of(book, query, owner, BOOKED.decode(value))


def trade_of(book: Book, query: Query, owner: Owner, booked: Booked) -> ReportedTrade | None:
    fill = booked.fill
    terms = terms_of(book, owner, fill.instrument.key(book.rules.identity)) or fill.instrument
    matches = (
        query.covers(owner)
        and (query.instrument is None or terms.matches(query.instrument))
        and query.match_status in (None, fill.match_status)
        and (
            not query.sessions
            or any(main in (None, fill.session) and sub in (None, fill.sub_session) for main, sub in query.sessions)
        )
    )
    return ReportedTrade(owner, terms, booked) if matches else None


def walk_balances(book: Book, query: Query, start: bytes = b"") -> Iterator[tuple[bytes, Balances | None]]:
    """As `walk`, but an account at a time."""
    for owner, holdings in groupby(book.holdings(query.owner.key(), start), key=lambda found: found[1]):
        date = query.date or book.latest_date(owner)
        found = (
            report_of(book, query, owner, holding, date) for _, _, holding in holdings if holding.instrument.is_cash()
        )
        available = {str(r.instrument.symbol): r.day.long - r.day.short - r.day.pledged for r in found if r is not None}
        yield POSITION + owner.key() + b"\xff", Balances(owner, available) if query.covers(owner) else None


def update_of(book: Book, query: Query, owner: Owner, holding: Holding) -> Report | None:
    """What a subscriber hears of a change: the position as it now stands, even if that is flat."""
    rows = {entry.row for entry in holding.posted}
    if query.level is Level.LARGE_TRADER:
        dates = [entry.date for entry in holding.posted if entry.row.startswith(LARGE_TRADER)]
        return report_as_it_is(book, query, owner, holding, max(dates)) if dates else None
    if SHOWN.isdisjoint(rows):
        return None
    report = report_as_it_is(book, query, owner, holding, max(holding.days[-1].date, query.date or ""))
    if report is None or query.level in _OF_ALL_POSITIONS or _is_at_level(report):
        return report
    had_money = query.level is Level.SETTLEMENT and FILLS in rows and report.settlement is not None
    return report if had_money or not _ROWS_OF_LEVEL[query.level].isdisjoint(rows) else None


def terms_of(book: Book, owner: Owner, name: str) -> Instrument | None:
    stored = POSITIONS.get(book.table, POSITION + owner.key() + name.encode())
    return None if stored is None else book.terms(name, stored.instrument)
