"""The steps that give a table of format 1 its history. Each converts one key.

Receipts and trades become drafts of postings, sorted by position. What a day's rows hold beyond those is its
remainder: the work of its close, or corrections whose messages left no trace. The drafts are then linked in order.
"""

from collections.abc import Callable
from decimal import Decimal

from msgspec import Struct

from posbook.book import postings
from posbook.book.dates import CALENDARS, Calendar
from posbook.book.day import DAYS, Day
from posbook.book.entries import Amounts, Entry, QuantityEntry, Row
from posbook.book.instrument import Instrument, balance_series, without_balance_mark
from posbook.book.keys import (
    AMENDED,
    CALENDAR,
    EARLIER_DAY,
    HAS_BALANCE,
    LISTING,
    OLD_RECEIPT,
    OLD_TRADE,
    POSITION,
    UNDONE,
)
from posbook.book.listings import LISTINGS, id_keys_of
from posbook.book.maintenance import save_refusal
from posbook.book.numbers import ZERO, exact
from posbook.book.owner import Owner
from posbook.book.position import POSITIONS, PositionRecord
from posbook.book.postings import POSTINGS, BeforePostings, ByClose, ByTrade, Link, Posting
from posbook.book.rules import Identity
from posbook.book.trades import BOOKED
from posbook.book.upgrade.format_1 import (
    OLD_DAYS,
    OLD_POSITIONS,
    OLD_RECEIPTS,
    OLD_TRADES,
    OldDay,
    by_series,
    time_ms_of,
)
from posbook.storage.codec import NUMBER, PRESENT, Codec
from posbook.storage.table import Table, numbered

_DRAFT = b"y"  # firm, account, series, number, and what tells apart those of one number
_REMAINDER = b"z"  # firm, account, series, date
_DATE_BYTES = 8
_AFTER_ALL = 2**63  # a draft's number, when it is to follow the position's last
_NEVER_BY_A_CLOSE = frozenset(
    {Row.TRADED, Row.AS_OF, Row.ADJUSTED, Row.CHANGED, Row.INTRA_SPREAD, Row.INTER_SPREAD, Row.CROSS_MARGIN}
)


class _Remainder(Struct, array_like=True):
    rows: dict[Row, tuple[Decimal, Decimal]] = {}
    amounts: Amounts = {}
    is_changed_by_close: bool = False


_REMAINDERS: Codec[_Remainder] = Codec(_Remainder, version=2)
_DRAFTS: Codec[tuple[bytes, Posting]] = Codec(tuple[bytes, Posting], version=2)


def _draft(table: Table, position_key: bytes, posting: Posting, order: bytes = b"") -> None:
    table.put(numbered(_DRAFT + position_key, posting.link.number) + order, _DRAFTS.encode((position_key, posting)))


def _add_to_remainder(table: Table, position_key: bytes, entries: list[Entry], day: Day | None = None) -> None:
    for date in {entry.date for entry in entries} | ({day.date} if day else set()):
        key = _REMAINDER + position_key + date.encode()
        remainder = _REMAINDERS.get(table, key) or _Remainder()
        for entry in entries:
            if isinstance(entry, QuantityEntry) and entry.date == date:
                long, short = remainder.rows.get(entry.row, (ZERO, ZERO))
                remainder.rows[entry.row] = long + entry.long, short + entry.short
        if day is not None:
            remainder.amounts, remainder.is_changed_by_close = day.amounts, Row.BY_CLOSE in day.rows
        table.put(key, _REMAINDERS.encode(remainder))


def _draft_known(table: Table, position_key: bytes, posting: Posting, order: bytes = b"") -> None:
    posting.date = max([posting.date, *(entry.date for entry in posting.entries)])
    _draft(table, position_key, posting, order)
    _add_to_remainder(table, position_key, [entry.opposite() for entry in posting.entries])


@exact
def _receipt(table: Table, key: bytes, value: bytes) -> None:
    receipt, owner_key = OLD_RECEIPTS.decode(value), key[len(numbered(OLD_RECEIPT, 0)) :]
    link, cause = Link(receipt.number), receipt.cause()
    table.delete(key)
    cause.series = receipt.series and _series(table, owner_key, receipt.series)
    if receipt.refusal is not None:
        position_key = owner_key + cause.series.encode()
        held = OLD_POSITIONS.get(table, POSITION + owner_key + receipt.series.encode())
        save_refusal(
            table, position_key, Posting(link, receipt.time_ms, cause, receipt.date), held.instrument if held else None
        )
        return
    for series, entries in (by_series(receipt.entries) or {receipt.series: []}).items():
        position_key = owner_key + _series(table, owner_key, series).encode()
        _draft_known(table, position_key, Posting(link, receipt.time_ms, cause, receipt.date, entries))
        if receipt.undone:
            undone = [entry.opposite() for entry in entries]
            _draft_known(table, position_key, Posting(link, 0, BeforePostings(), receipt.date, undone), b"undone")
    if receipt.undone:
        table.put(numbered(UNDONE, receipt.number) + owner_key, PRESENT)


def _series(table: Table, owner_key: bytes, old: str) -> str:
    """Return a series as it is now. A cash balance had the same one as an instrument with its symbol."""
    stored = table.get(POSITION + owner_key + old.encode())
    if stored is None:
        is_balance = table.get(POSITION + owner_key + balance_series(old).encode()) is not None
    else:
        is_balance = OLD_POSITIONS.reads(stored) and OLD_POSITIONS.decode(stored).instrument.is_cash()
    return balance_series(old) if is_balance else old


def _position_key(table: Table, owner_key: bytes, instrument: Instrument) -> bytes:
    """Return the key of a fill's position.

    A book's series all have their exchange in their key, or none has, so only one of these can be there.
    """
    exact_one, other = (
        without_balance_mark(instrument.key(Identity(exchange_in_identity=each))) for each in (True, False)
    )
    old = exact_one if table.get(POSITION + owner_key + exact_one.encode()) else other
    return owner_key + _series(table, owner_key, old).encode()


def _moved(table: Table, letter: bytes, old_key: bytes, old_day: OldDay, ending: bytes = b"") -> tuple[bytes, Day]:
    """Return a position's key and one of its days as they are now, and remove an entry whose key changes."""
    owner_key, day = Owner.of(old_key).key(), old_day.upgraded()
    for total in day.totals.values():
        total.entries = {_series(table, owner_key, series): entries for series, entries in total.entries.items()}
    position_key = owner_key + _series(table, owner_key, old_key[len(owner_key) :].decode()).encode()
    if position_key != old_key:
        table.delete(letter + old_key + ending)
    return position_key, day


@exact
def _trade(table: Table, key: bytes, value: bytes) -> None:
    old, trade, owner_key = OLD_TRADES.decode(value), int.from_bytes(key[1:9]), key[9:]
    date = max(old.date, old.kept_until)
    table.delete(key)
    for fill_key in old.older_keys:
        if (booked := BOOKED.get(table, fill_key)) is not None:
            fill, link = booked.fill, Link(int.from_bytes(fill_key[-12:-4]))
            cause = ByTrade(
                "", fill.report_id, trade, reversed_on=booked.date, reversals=int.from_bytes(fill_key[-4:]) + 1
            )
            row = Row.TRADED if booked.date == fill.business_date else Row.AS_OF
            entry = QuantityEntry(booked.date, row, max(fill.quantity, ZERO), max(-fill.quantity, ZERO))
            posting = Posting(link, time_ms_of(fill.transact_time), cause, date, [entry], price=fill.price, undoing=1)
            _draft_known(table, _position_key(table, owner_key, fill.instrument), posting, fill_key[-4:])
    fills = [booked.fill for fill_key in old.keys if (booked := BOOKED.get(table, fill_key))]
    if not fills:
        return
    cause = ByTrade("", fills[0].report_id, trade, old.date, len(fills), reversals=int.from_bytes(old.keys[0][-4:]))
    prices = {_position_key(table, owner_key, fill.instrument): fill.price for fill in fills}
    for series, entries in by_series(old.entries).items():
        position_key = owner_key + _series(table, owner_key, series).encode()
        posting = Posting(Link(old.number), time_ms_of(fills[0].transact_time), cause, date, entries)
        posting.price = prices.get(position_key)
        _draft_known(table, position_key, posting, b"standing")
    if old.number != trade:
        table.put(numbered(AMENDED, trade) + owner_key, NUMBER.encode(old.number))


def _note_day(table: Table, position_key: bytes, day: Day) -> None:
    rows: list[Entry] = [QuantityEntry(day.date, row, sides.long, sides.short) for row, sides in day.rows.items()]
    _add_to_remainder(table, position_key, rows, day)


@exact
def _earlier_day(table: Table, key: bytes, value: bytes) -> None:
    if OLD_DAYS.reads(value):  # else it is a balance's, which has just been given its key
        old_key, date = key[len(EARLIER_DAY) : -_DATE_BYTES], key[-_DATE_BYTES:]
        position_key, day = _moved(table, EARLIER_DAY, old_key, OLD_DAYS.decode(value), date)
        table.put(EARLIER_DAY + position_key + date, DAYS.encode(day))
        _note_day(table, position_key, day)


@exact
def _position(table: Table, key: bytes, value: bytes) -> None:
    if not OLD_POSITIONS.reads(value):
        return
    old = OLD_POSITIONS.decode(value)
    position_key, latest = _moved(table, POSITION, key[len(POSITION) :], old.latest)
    if old.instrument.is_cash():
        table.put(HAS_BALANCE + Owner.of(position_key).key(), PRESENT)
    table.put(
        POSITION + position_key,
        POSITIONS.encode(PositionRecord(old.instrument, latest, None, old.oldest_date, old.previous_date)),
    )
    _note_day(table, position_key, latest)
    oldest = DAYS.get(table, EARLIER_DAY + position_key + old.oldest_date.encode()) or latest
    if (start := oldest.start()).long or start.short:
        _draft(table, position_key, Posting(Link(0), 0, BeforePostings(True), oldest.date, [], start.long, start.short))


def _remainder(table: Table, key: bytes, value: bytes) -> None:
    remainder, position_key, date = _REMAINDERS.decode(value), key[1:-_DATE_BYTES], key[-_DATE_BYTES:].decode()
    table.delete(key)
    entries = [QuantityEntry(date, row, *sides) for row, sides in remainder.rows.items() if any(sides)]
    of_close: list[Entry] = [
        entry for entry in entries if remainder.is_changed_by_close and entry.row not in _NEVER_BY_A_CLOSE
    ]
    if of_close or remainder.amounts:
        closes = (CALENDARS.get(table, CALENDAR) or Calendar()).closes
        close = next((close for close in closes if close.date == date), None)  # none, if it is under way or long ago
        link, time_ms = (Link(close.number), close.time_ms) if close else (Link(_AFTER_ALL), 0)
        posting = Posting(link, time_ms, ByClose(date), date, of_close, amounts=remainder.amounts)
        _draft(table, position_key, posting, date.encode())
    if others := [entry for entry in entries if entry not in of_close]:
        posting = Posting(Link(_AFTER_ALL), 0, BeforePostings(), date, [*others])
        _draft(table, position_key, posting, date.encode() + b"corrections")


@exact
def _link(table: Table, key: bytes, value: bytes) -> None:
    position_key, posting = _DRAFTS.decode(value)
    table.delete(key)
    record = POSITIONS.get(table, POSITION + position_key)
    if record is None:  # it went with its old days; a cancel that is dated later must still be known to a retry
        if posting.link.number != _AFTER_ALL:
            posting.entries, posting.undoing = [], 0
            table.put(postings.key_of(position_key, posting.link), POSTINGS.encode(posting))
        return
    last = next(postings.of_position(table, position_key, record.last_posting), None)
    after = Day("", posting.long, posting.short) if last is None else Day("", last.long, last.short)
    for entry in posting.entries:
        if isinstance(entry, QuantityEntry):
            after.carry(entry.row, entry.long, entry.short)
    number = posting.link.number if posting.link.number != _AFTER_ALL else last.link.number if last else 0
    posting.previous, posting.long, posting.short = record.last_posting, after.long, after.short
    if posting.amounts:
        posting.currency = record.instrument.money_currency()
    posting.link = record.last_posting = postings.next_link(record.last_posting, number)
    table.put(postings.key_of(position_key, posting.link), POSTINGS.encode(posting))
    table.put(POSITION + position_key, POSITIONS.encode(record))


def _listing(table: Table, key: bytes, value: bytes) -> None:
    for id_key in sorted(id_keys_of(key[len(LISTING) :].decode(), LISTINGS.decode(value))):
        table.put(id_key, PRESENT)


STEPS: list[tuple[bytes, Callable[[Table, bytes, bytes], None]]] = [
    (OLD_RECEIPT, _receipt),
    (OLD_TRADE, _trade),
    (EARLIER_DAY, _earlier_day),
    (POSITION, _position),
    (_REMAINDER, _remainder),
    (_DRAFT, _link),
    (LISTING, _listing),
]
