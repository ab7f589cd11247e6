"""A position's history, told from its postings."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from msgspec import Struct

from posbook.book import postings
from posbook.book.day import Sides
from posbook.book.entries import DISPOSITIONS, POSITION_TYPES, CashEntry, Entry, QuantityEntry, Row, ThresholdEntry
from posbook.book.instrument import Instrument
from posbook.book.keys import POSITION, REFUSED
from posbook.book.maintenance import REFUSED_INSTRUMENTS
from posbook.book.numbers import ZERO, exact
from posbook.book.owner import Owner
from posbook.book.position import POSITIONS, PositionRecord
from posbook.book.postings import BeforePostings, ByRequest, Link, Posting
from posbook.book.refusals import Reason
from posbook.storage.table import Readable

EVERY_FIRM = "*"

_NAMES = POSITION_TYPES | {row: name for name, row in DISPOSITIONS.items()}
_NAMES |= dict.fromkeys((Row.PLEDGED, Row.PLEDGE_CUT), "pledged")
_NAMES |= dict.fromkeys((Row.ABANDONED, Row.ABANDONMENT_CUT), "abandoned")
_LINK_BYTES, _LAST_NUMBER, _LAST_PART = 12, 2**64 - 1, 2**32 - 1


class Change(Struct):
    """What was booked on one date. `row` is a PosType(703), or "pledged", "abandoned" or "waiting"."""

    date: str
    row: str
    long: Decimal
    short: Decimal


class HistoryLine(Struct):
    """One posting. `long` and `short` are the position after it, on its latest date; a refused request has neither.

    `reason` is the message's Text(58), and `series` is the instrument's key. `money` is what a close paid, by
    PosAmtType(707), and `other_cash` what it paid in other currencies. `cash_adjustments` are booked for the next close
    to pay, by currency; "" is the position's. `details` is what else a request said, such as its pledgee.
    `date` is the last business date of its changes, or the posting's own if it has none.
    """

    number: int
    time_ms: int
    what: str
    sender: str
    request_id: str
    firm: str
    instrument: str
    series: str
    changes: list[Change]
    long: Decimal | None
    short: Decimal | None
    reason: str | None = None
    price: Decimal | None = None
    money: dict[str, Decimal] = {}
    currency: str | None = None
    refusal: str | None = None
    part: int = 0
    other_cash: dict[str, Decimal] = {}
    cash_adjustments: dict[str, Decimal] = {}
    details: dict[str, str] = {}
    date: str = ""

    def moves_quantity(self) -> bool:
        """Tell whether it booked a quantity or cash, or is the position that a history starts from."""
        return bool(self.changes or self.cash_adjustments) or self.what == BeforePostings(is_opening=True).what()

    def order(self) -> tuple[str, str, int, int]:
        """Return a key that sorts lines by position, and then as they happened."""
        return self.firm, self.series, self.number, self.part


class Posted(NamedTuple):
    """A posting with its position. A refused request may name no instrument."""

    owner: Owner
    series: str
    instrument: Instrument | None
    posting: Posting

    def line(self) -> HistoryLine:
        """Return it as a history tells it."""
        posting, cause = self.posting, self.posting.cause
        refusal = cause.refusal if isinstance(cause, ByRequest) else None
        changes = changes_of(posting.entries)
        return HistoryLine(
            posting.link.number,
            posting.time_ms,
            cause.what(),
            cause.sender,
            cause.request_id or "",
            self.owner.firm,
            self.instrument.label() if self.instrument else "",
            self.series,
            changes,
            None if refusal else posting.long,
            None if refusal else posting.short,
            cause.text,
            posting.price,
            {name.value: amount for name, amount in posting.amounts.items()},
            posting.currency,
            refusal.text if refusal else None,
            posting.link.part,
            posting.other_cash,
            _cash_of(posting.entries),
            cause.details if isinstance(cause, ByRequest) else {},
            max([change.date for change in changes], default=posting.date),
        )


@exact
def _cash_of(entries: list[Entry]) -> dict[str, Decimal]:
    sums: dict[str, Decimal] = {}
    for entry in entries:
        if type(entry) is CashEntry:
            sums[entry.currency or ""] = sums.get(entry.currency or "", ZERO) + entry.amount
    return sums


@exact
def changes_of(entries: list[Entry]) -> list[Change]:
    """Sum the quantities among some entries, by date and by the name that a history gives their row."""
    sums: dict[tuple[str, str], Change] = {}
    for entry in entries:
        if type(entry) is ThresholdEntry:
            row, long, short = "waiting", entry.long, ZERO
        elif type(entry) is QuantityEntry and entry.row in _NAMES:
            row, long, short = _NAMES[entry.row], entry.long, entry.short
        else:
            continue
        change = sums.setdefault((entry.date, row), Change(entry.date, row, ZERO, ZERO))
        change.long, change.short = change.long + long, change.short + short
    return list(sums.values())


def walk(
    table: Readable, owner: Owner, symbol: str | None, start: bytes = b"", for_operator: bool = True
) -> Iterator[tuple[bytes, Posted | None]]:
    """Yield the postings of an account's positions in a symbol, newest first, and then its refused requests.

    Each comes with a key. The keys ascend, so the caller can stop and later start again after one. Only an operator
    is shown what was refused for lack of rights, since that may be another firm's message.
    """
    narrowing = b"" if symbol is None else f"{symbol}\0".encode()
    for owner_key in _owner_keys(table, POSITION, owner):
        yield from _booked(table, POSITION + owner_key + narrowing, start)
    for owner_key in _owner_keys(table, REFUSED, owner):
        for key, value in table.scan(REFUSED + owner_key + narrowing, start):
            posted = refused_at(table, key, value)
            refusal = cause.refusal if isinstance(cause := posted.posting.cause, ByRequest) else None
            is_hidden = not for_operator and refusal is not None and refusal.reason is Reason.UNAUTHORIZED
            yield key, None if is_hidden else posted


def refused_at(table: Readable, key: bytes, value: bytes) -> Posted:
    """Return the posting that an entry of the index of refused requests leads to."""
    position_key, link = key[len(REFUSED) : -8], Link(int.from_bytes(key[-8:]))
    return _posted(
        position_key, REFUSED_INSTRUMENTS.decode(value), next(postings.of_position(table, position_key, link))
    )


def _posted(position_key: bytes, instrument: Instrument | None, posting: Posting) -> Posted:
    owner = Owner.of(position_key)
    return Posted(owner, position_key[len(owner.key()) :].decode(), instrument, posting)


def _booked(table: Readable, prefix: bytes, start: bytes) -> Iterator[tuple[bytes, Posted | None]]:
    """Yield the postings of the positions under a prefix, and what each held before the oldest that is kept.

    A posting's key here is its position's and then its link, inverted. `start` is one of those and a zero byte.
    """
    resumed = start[: -_LINK_BYTES - 1] if start.startswith(POSITION) else start
    for key, value in table.scan(prefix, resumed):
        record, position_key = POSITIONS.decode(value), key[len(POSITION) :]
        link, held = record.last_posting, Sides(record.latest.long, record.latest.short)
        if key == resumed:
            number, part = int.from_bytes(start[len(key) : -5]), int.from_bytes(start[-5:-1])
            done = next(postings.of_position(table, position_key, Link(_LAST_NUMBER - number, _LAST_PART - part)), None)
            link, held = (None, held) if done is None else (done.previous, done.before())
        for posting in postings.of_position(table, position_key, link):
            yield key + _inverted(posting.link), _posted(position_key, record.instrument, posting)
            link, held = posting.previous, posting.before()
        if (opening := brought_forward(record, link, held)) is not None:
            yield key + _inverted(opening.link), _posted(position_key, record.instrument, opening)


def brought_forward(record: PositionRecord, link: Link | None, held: Sides) -> Posting | None:
    """Return the posting that stands for those that are no longer kept, if `link` leads to any and they left `held`."""
    if link is None or not (held.long or held.short):
        return None
    date = record.oldest_date or record.latest.date
    return Posting(Link(0), 0, BeforePostings(is_opening=True), date, [], held.long, held.short)


def _inverted(link: Link) -> bytes:
    return (_LAST_NUMBER - link.number).to_bytes(8) + (_LAST_PART - link.part).to_bytes(4)


def _owner_keys(table: Readable, letter: bytes, owner: Owner) -> Iterator[bytes]:
    """Yield the owner's key, or for `EVERY_FIRM` that of the account in each firm that has a key with this letter."""
    if owner.firm != EVERY_FIRM:
        yield owner.key()
        return
    start = b""
    while (found := next(table.scan(letter, start), None)) is not None:
        firm = Owner.of(found[0][len(letter) :]).firm
        yield Owner(firm, owner.account).key()
        start = letter + firm.encode() + b"\x01"
