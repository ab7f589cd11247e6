"""One account's side of a trade: booking it, and undoing it."""

from decimal import Decimal
from typing import NamedTuple

from msgspec import Struct, structs

from posbook.book import postings
from posbook.book.book import Book
from posbook.book.cancels import Cancel
from posbook.book.entries import AccrualEntry, Basis, Row
from posbook.book.instrument import Instrument
from posbook.book.keys import AMENDED, FILL
from posbook.book.ledger import Ledger
from posbook.book.netting import receive
from posbook.book.numbers import exact
from posbook.book.origin import Origin
from posbook.book.owner import Owner
from posbook.book.postings import ByTrade, Posting
from posbook.book.refusals import Reason, RefusedError
from posbook.storage.codec import NUMBER, Codec
from posbook.storage.table import numbered

# PositionEffect(77)
OPEN, CLOSE = "O", "C"


class Fill(Struct, array_like=True, omit_defaults=True):
    """One side of a trade, or of one of its legs. A sale is negative."""

    instrument: Instrument
    quantity: Decimal
    price: Decimal
    business_date: str
    trade_date: str
    report_id: str
    effect: str | None = None
    trade_id: str | None = None
    transact_time: str | None = None
    match_status: str | None = None
    session: str | None = None
    sub_session: str | None = None
    order_id: str | None = None


class Side(Struct, array_like=True):
    """What a report means for one account. `trade` is the number of the trade's first report.

    What stands of the trade in this account is undone, and then `fills` are booked. `must_stand` makes it an error
    that nothing stands. `kept_until` is the date by which the sequencer forgets the trade.
    """

    owner: Owner
    trade: int
    fills: list[Fill]
    kept_until: str
    must_stand: bool = False
    text: str | None = None
    origin: Origin | None = None
    may_refuse: bool = False  # it is a new trade of this account alone, so a refusal here is a refusal of all of it


class Booked(Struct, array_like=True):
    """A fill, and the date on which it was booked."""

    date: str
    fill: Fill


class _Standing(NamedTuple):
    """The version of a trade that stands in one account."""

    number: int
    date: str
    fill_keys: list[bytes]
    postings: list[tuple[str, Posting]]


BOOKED: Codec[Booked] = Codec(Booked)


def fill_keys(owner_key: bytes, number: int, cause: ByTrade) -> list[bytes]:
    """Return the keys of the fills that a report booked in an account: its reversals, and then its own."""
    dates = [cause.reversed_on] * cause.reversals + [cause.booked_on] * cause.fills
    return [numbered(FILL + owner_key + date.encode(), number) + index.to_bytes(4) for index, date in enumerate(dates)]


def _standing(ledger: Ledger, trade: int) -> _Standing | None:
    table, standing = ledger.book.table, None
    number = NUMBER.get(table, numbered(AMENDED, trade) + ledger.owner_key) or trade
    for series, posting in postings.of_command(table, number, ledger.owner):
        cause = posting.cause
        if isinstance(cause, ByTrade) and cause.fills and posting.date >= ledger.book.calendar.kept_from:
            if standing is None:
                keys = fill_keys(ledger.owner_key, number, cause)[cause.reversals :]
                standing = _Standing(number, cause.booked_on, keys, [])
            if posting.booked():
                standing.postings.append((series, posting))
    return standing


@exact
def apply(book: Book, number: int, time_ms: int, side: Side, cause: ByTrade) -> tuple[list[Booked], list[Booked]]:
    """Undo what stands of a trade in one account, and book its fills. Return those taken out, and those put in."""
    table, ledger = book.table, Ledger(book, side.owner, number, time_ms)
    last_closed, first_open = book.calendar.last_closed, book.calendar.first_open(book.rules)
    old = _standing(ledger, side.trade) if side.trade != number else None
    if old is None and side.must_stand:
        raise RefusedError(Reason.REFERENCE, "the trade is already cancelled")
    if old is None and not side.fills:
        return [], []

    removed: list[Booked] = []
    added: list[Booked] = []
    cancels: list[Cancel] = []
    if old is not None:
        cancels = [Cancel(ledger, series, posting, old.date) for series, posting in old.postings]
        earlier = [booked for key in old.fill_keys if (booked := BOOKED.get(table, key))]
        if old.date > last_closed:
            removed = earlier
        else:
            added = [
                Booked(first_open, structs.replace(each.fill, quantity=-each.fill.quantity, effect=CLOSE))
                for each in earlier
            ]
            cause.reversed_on, cause.reversals = first_open, len(added)
    for fill in side.fills:
        added.append(_book(ledger, fill, last_closed, first_open))
    if side.fills:
        cause.booked_on, cause.fills = added[-1].date, len(side.fills)
    if cancels:
        opened = {ledger.find(fill.instrument) for fill in side.fills if fill.effect == OPEN}
        for cancel in cancels:
            cancel.finish(book.rules.nets(side.owner) and cancel.position not in opened)
    elif side.may_refuse:
        ledger.check()
    if side.origin is not None:
        for fill in side.fills:
            position = ledger.find(fill.instrument)
            ledger.keep_origin(position, ledger.origin(position).filled_from(side.origin))
    ledger.save(cause, max(cause.reversed_on, cause.booked_on) or removed[0].date, side.kept_until)

    for key in old.fill_keys if old is not None and removed else ():
        table.delete(key)
    for key, each in zip(fill_keys(ledger.owner_key, number, cause), added, strict=True):
        table.put(key, BOOKED.encode(each))
    if side.trade != number:
        table.put(numbered(AMENDED, side.trade) + ledger.owner_key, NUMBER.encode(number))
    return removed, added


def _book(ledger: Ledger, fill: Fill, last_closed: str, first_open: str) -> Booked:
    date, row = (fill.business_date, Row.TRADED) if fill.business_date > last_closed else (first_open, Row.AS_OF)
    position = ledger.open(fill.instrument)
    nets = fill.effect == CLOSE or (fill.effect != OPEN and ledger.book.rules.nets(ledger.owner))
    receive(position, date, row, fill.quantity, nets)
    position.post(AccrualEntry(date, Basis.FILLS, fill.quantity, fill.quantity * fill.price))
    position.price = fill.price
    return Booked(date, fill)
