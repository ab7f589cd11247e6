"""An account's positions on one date, as the page shows them. Every number is exact text."""

import time
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from msgspec import structs

from posbook.book import reports
from posbook.book.book import Book
from posbook.book.dates import date_at
from posbook.book.instrument import Instrument
from posbook.book.keys import ACCOUNT, POSITION
from posbook.book.money import total_of
from posbook.book.numbers import exact, plain
from posbook.book.owner import Owner
from posbook.book.refusals import RefusedError
from posbook.book.reports import Query, Report
from posbook.console.replica import book_of
from posbook.errors import PosbookError
from posbook.storage.table import Readable
from posbook.topology.records.bundles import partition_of

PAGE_POSITIONS = 100
# Flat positions are stepped over, and an account may have any number of them.
_MOST_SCANNED = 5_000


class NotFoundError(PosbookError):
    """The book does not have what was asked for."""


@exact
def page(
    tables: Sequence[Readable], owner: Owner, date: str | None, symbol: str, with_flat: bool, start: bytes
) -> dict[str, object]:
    """Return a page of an account's positions.

    `symbol` is how symbols start. `money` sums this page alone, and `next` is the `start` of the following one.
    """
    book, date = _open(tables, owner, date)
    prefix = owner.key() + symbol.encode(errors="replace")
    if next(book.table.scan(POSITION + prefix), None) is None:
        prefix = owner.key() + symbol.upper().encode(errors="replace")
    query, report_of = Query(owner, date), reports.report_as_it_is if with_flat else reports.report_of
    found: dict[str, Report] = {}
    following = None
    for scanned, (key, _, position) in enumerate(book.positions(prefix, start)):
        if len(found) == PAGE_POSITIONS or scanned == _MOST_SCANNED:
            following = key.hex()
            break
        if (report := report_of(book, query, owner, position, date)) is not None:
            found[position.series] = report
    money: defaultdict[str, Decimal] = defaultdict(Decimal)
    for report in found.values():
        for currency, total in _money(report).items():
            money[currency] += total
    return _dated(book, date) | {
        "positions": [_shown(name, report) for name, report in found.items()],
        "money": [{"currency": currency, "amount": plain(amount)} for currency, amount in sorted(money.items())],
        "next": following,
    }


def one(tables: Sequence[Readable], owner: Owner, date: str | None, series: bytes) -> dict[str, object]:
    """Return one position with its instrument's terms, or raise NotFoundError."""
    book, date = _open(tables, owner, date)
    for _, _, position in book.positions(owner.key() + series):
        report = reports.report_as_it_is(book, Query(owner, date), owner, position, date)
        if report is None or position.series.encode() != series:
            break
        return _dated(book, date) | {"position": _shown(position.series, report), "terms": _terms(report.instrument)}
    raise NotFoundError("This account has no such position.")


def _open(tables: Sequence[Readable], owner: Owner, date: str | None) -> tuple[Book, str]:
    book = book_of(tables[partition_of(owner.key(), len(tables))])
    if book.table.get(ACCOUNT + owner.key()) is None:
        raise NotFoundError("Nothing is booked in this account.")
    now_ms = int(time.time() * 1000)
    date = date or book.latest_date(owner) or date_at(now_ms)
    try:
        book.calendar.check_kept(date, now_ms, book.rules)
    except RefusedError:
        raise NotFoundError(f"This date is too old: closed days are kept for {book.rules.history_days} days.") from None
    return book, date


def _dated(book: Book, date: str) -> dict[str, object]:
    return {"date": date, "is_closed": date <= book.calendar.last_closed}


def _currency(instrument: Instrument) -> str:
    return instrument.money_currency() or ""


def _money(report: Report) -> dict[str, Decimal]:
    """Return a position's total in each currency in which it has money."""
    if report.settlement is None:
        return {}
    by_currency = report.settlement.money.by_currency(report.instrument.money_currency())
    return {currency: total_of(amounts) for currency, amounts in by_currency.items() if amounts}


def _kind(instrument: Instrument) -> str:
    if instrument.put_or_call is not None:
        return "option"
    return "future" if instrument.is_future() else "cash" if instrument.is_cash() else ""


def _text(number: Decimal | None) -> str | None:
    return None if number is None else plain(number)


def _shown(name: str, report: Report) -> dict[str, object]:
    day, settlement, instrument = report.day, report.settlement, report.instrument
    rows, amounts = day.reported_rows(), settlement.money.amounts if settlement else {}
    money = _money(report)
    return {
        "series": name.encode().hex(),
        "instrument": instrument.label(),
        "kind": _kind(instrument),
        "exchange": instrument.exchange,
        "currency": _currency(instrument),
        "rows": [{"type": row, "long": plain(each.long), "short": plain(each.short)} for row, each in rows.items()],
        "net": plain(day.net()),
        "pledged": plain(day.pledged),
        "abandoned": plain(day.abandoned),
        "price": _text(settlement.price if settlement else None),
        "prior_price": _text(settlement.prior_price if settlement else None),
        "amounts": [{"type": kind, "amount": plain(amount)} for kind, amount in amounts.items()],
        "money": _text(money.pop(_currency(instrument), None)),
        "other_cash": [{"currency": currency, "amount": plain(amount)} for currency, amount in money.items()],
    }


def _terms(instrument: Instrument) -> dict[str, str]:
    terms = structs.asdict(instrument) | {
        "put_or_call": None,  # the label says it in words
        "underlying": instrument.underlying and instrument.underlying.label(),
        "legs": ", ".join(leg.label() for leg in instrument.legs or ()),
    }
    return {name.replace("_", " "): str(value) for name, value in terms.items() if value}
