"""One account's side of a trade: booking it, and undoing it."""

from decimal import Decimal

from msgspec import Struct, structs

from posbook.book.book import Book
from posbook.book.instrument import Instrument
from posbook.book.keys import FILL, TRADE
from posbook.book.ledger import Ledger
from posbook.book.owner import Owner
from posbook.book.position import AS_OF, FILLS, TRADED, Entry
from posbook.book.refusals import Reason, RefusedError
from posbook.storage.codec import Codec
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


class Booked(Struct, array_like=True):
    date: str
    fill: Fill


class Standing(Struct, array_like=True):
    """`entries`, `keys` and `number` are of the version that stands. `older_keys` are fills of closed days."""

    date: str
    entries: list[Entry] = []
    keys: list[bytes] = []
    older_keys: list[bytes] = []
    number: int = 0
    kept_until: str = ""


BOOKED: Codec[Booked] = Codec(Booked)
STANDING: Codec[Standing] = Codec(Standing)


def apply(book: Book, number: int, side: Side) -> tuple[list[Booked], list[Booked]]:
    """Return the fills that were taken out, and those that were put in."""
    table, ledger = book.table, Ledger(book, side.owner, number)
    last_closed, first_open = book.calendar.last_closed, book.calendar.first_open(book.rules)
    key = numbered(TRADE, side.trade) + ledger.owner_key
    old = (STANDING.get(table, key) if side.trade != number else None) or Standing("")
    if not old.keys and side.must_stand:
        raise RefusedError(Reason.REFERENCE, "the trade is already cancelled")
    if not old.keys and not side.fills:
        return [], []

    removed, reversals = [booked for fill_key in old.keys if (booked := BOOKED.get(table, fill_key))], []
    if old.date > last_closed:
        ledger.undo(old.entries, old.number)
    else:  # a closed day stays as it is, so the opposite trade is booked
        reversals = [structs.replace(each.fill, quantity=-each.fill.quantity, effect=CLOSE) for each in removed]
        removed = []
    added = [_book(ledger, fill, last_closed, first_open) for fill in reversals]
    ledger.entries = []
    added += [_book(ledger, fill, last_closed, first_open) for fill in side.fills]
    date = added[-1].date if added else old.date
    ledger.save(max(each.date for each in added) if added else date)

    if removed:
        for fill_key in old.keys:
            table.delete(fill_key)
    keys = [
        numbered(FILL + ledger.owner_key + each.date.encode(), number) + index.to_bytes(4)
        for index, each in enumerate(added)
    ]
    for fill_key, each in zip(keys, added, strict=True):
        table.put(fill_key, BOOKED.encode(each))
    older_keys = old.older_keys + ([] if removed else old.keys) + keys[: len(reversals)]
    table.put(
        key,
        STANDING.encode(Standing(date, ledger.entries, keys[len(reversals) :], older_keys, number, side.kept_until)),
    )
    return removed, added


def _book(ledger: Ledger, fill: Fill, last_closed: str, first_open: str) -> Booked:
    date, row = (fill.business_date, TRADED) if fill.business_date > last_closed else (first_open, AS_OF)
    holding = ledger.open(fill.instrument)
    nets = fill.effect == CLOSE or (fill.effect != OPEN and ledger.book.rules.nets(ledger.owner))
    ledger.receive(holding, date, row, fill.quantity, nets)
    ledger.post(holding, date, FILLS, fill.quantity, fill.quantity * fill.price)
    return Booked(date, fill)
