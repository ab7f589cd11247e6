"""What each type of maintenance request books. A booking returns its warning, if it has one."""

from collections.abc import Callable
from decimal import Decimal

from msgspec import Struct

from posbook.book import options
from posbook.book.dates import business_day
from posbook.book.entries import (
    DISPOSITIONS,
    CashEntry,
    ExerciseTermsEntry,
    LargeTraderEntry,
    QuantityEntry,
    RequestKind,
    Row,
    ThresholdEntry,
)
from posbook.book.instrument import Instrument
from posbook.book.ledger import Ledger
from posbook.book.numbers import FRACTION_DIGITS, ZERO, places_of, plain, rounded
from posbook.book.position import Position
from posbook.book.refusals import Reason, RefusedError

# AdjustmentType(718)
DISPOSITION, PLUS, MINUS, FINAL = 0, 1, 2, 3
# PosTransType(709)
EXERCISE, ABANDON, ADJUSTMENT, CHANGE, PLEDGE, LARGE_TRADER_SUBMISSION, CLOSE_OUT, REOPEN = 1, 2, 3, 4, 5, 6, 15, 16

_ADJUSTED = Row.ADJUSTED  # looking a member up in an enum is slow


class RequestedRow(Struct):
    """One row of a request. A side that is absent is None."""

    position_type: str | None
    long: Decimal | None
    short: Decimal | None


class Instruction(Struct):
    """What a request would book. `method` is AdjustmentType(718)."""

    transaction_type: int
    method: int
    instrument: Instrument | None
    quantities: list[RequestedRow]
    is_contrary: bool = False
    carries_over: bool = False
    threshold: Decimal | None = None
    cash: tuple[tuple[str | None, Decimal], ...] = ()  # each cash adjustment's currency, if it has one, and amount

    def has_no_quantity(self) -> bool:
        """Tell whether every side of every row is 0 or absent."""
        return not any(row.long or row.short for row in self.quantities)

    def is_only_cash(self) -> bool:
        """Tell whether it books money and no quantity. With 718=3, a quantity of 0 is one."""
        return bool(self.cash) and self.has_no_quantity() and not (self.method == FINAL and self.quantities)

    def quantity(self) -> RequestedRow:
        """Return the one row of quantities, and refuse any other number of them."""
        if len(self.quantities) != 1:
            reason = Reason.INVALID if self.quantities else Reason.MISSING
            raise RefusedError(reason, f"NoPositions(702) must hold one row, not {len(self.quantities)}")
        quantity = self.quantities[0]
        if quantity.long is None and quantity.short is None:
            raise RefusedError(Reason.MISSING, "the row has neither LongQty(704) nor ShortQty(705)")
        return quantity

    def long_only(self) -> Decimal:
        """Return the quantity of a request that is only about the long."""
        quantity = self.quantity()
        if quantity.short:
            raise RefusedError(Reason.INVALID, "ShortQty(705) must be zero or absent: this request takes LongQty(704)")
        if quantity.long is None or quantity.long < 0 or not (quantity.long or self.method == FINAL):
            raise RefusedError(Reason.INVALID, "LongQty(704) must be more than zero")
        return quantity.long


def _adjust(ledger: Ledger, position: Position, date: str, instruction: Instruction) -> None:
    quantity = instruction.quantity()
    long, short = quantity.long or ZERO, quantity.short or ZERO
    if instruction.method == MINUS:
        long, short = -long, -short
    elif instruction.method == FINAL:
        day = position.day(date)
        start, adjusted = day.start(), day.row(Row.ADJUSTED)
        long = ZERO if quantity.long is None else long - start.long - adjusted.long
        short = ZERO if quantity.short is None else short - start.short - adjusted.short
    position.post(QuantityEntry(date, _ADJUSTED, long, short))


def book_cash(ledger: Ledger, position: Position, date: str, instruction: Instruction) -> None:
    """Book a request's cash adjustments."""
    for currency, amount in instruction.cash:
        position.post(CashEntry(date, currency or ledger.book.terms(position).money_currency(), amount))
    position.cash_until = max(position.cash_until, date)


def _net(ledger: Ledger, position: Position, date: str, instruction: Instruction) -> None:
    quantity, day = instruction.quantity(), position.day(date)
    method = {CLOSE_OUT: MINUS, REOPEN: PLUS}.get(instruction.transaction_type, instruction.method)
    given = [
        (side, held) for side, held in ((quantity.long, day.long), (quantity.short, day.short)) if side is not None
    ]
    if any(side < 0 for side, _ in given):
        raise RefusedError(Reason.INVALID, "LongQty(704) and ShortQty(705) must not be negative")
    if method == FINAL:
        changes = {side - held for side, held in given}
    else:
        changes = {side if method == PLUS else -side for side, _ in given if side} or {ZERO}
    if len(changes) > 1:
        raise RefusedError(Reason.INVALID, "LongQty(704) and ShortQty(705) would change long minus short")
    (change,) = changes
    if change > (netted := max(day.netted(), ZERO)):
        raise RefusedError(
            Reason.INSUFFICIENT, f"{plain(change)} cannot be put back: {plain(netted)} was netted on {date}"
        )
    position.add(date, Row.CHANGED, change, change)


def _dispose(ledger: Ledger, position: Position, date: str, instruction: Instruction) -> None:
    day = position.day(date)
    if instruction.carries_over:
        for earlier in position.since(business_day(date, -1, ledger.book.rules)):
            for position_type, sides in earlier.reported_rows().items():
                if earlier.date < date and position_type in DISPOSITIONS:
                    position.add(date, DISPOSITIONS[position_type], sides.long, sides.short)
    for quantity in instruction.quantities:
        if quantity.position_type not in DISPOSITIONS:
            raise RefusedError(
                Reason.INVALID,
                "without AdjustmentType(718) this is a margin disposition, whose rows must be IAS, IES or XM",
            )
        long, short = quantity.long or ZERO, quantity.short or ZERO
        if long < 0 or short < 0:
            raise RefusedError(Reason.INVALID, "LongQty(704) and ShortQty(705) must not be negative")
        if long or short:
            position.add(date, DISPOSITIONS[quantity.position_type], long, short)
    booked = [entry for entry in position.booked() if type(entry) is QuantityEntry]
    if not booked:
        text = (
            "the previous day has none to carry over" if instruction.carries_over else "it has no quantity (704, 705)"
        )
        raise RefusedError(Reason.MISSING, f"without AdjustmentType(718) this is a margin disposition, and {text}")
    rows = [day.row(row) for row in DISPOSITIONS.values()]
    for name, held, disposed, has_grown in (
        ("long", day.long, sum((row.long for row in rows), ZERO), any(entry.long for entry in booked)),
        ("short", day.short, sum((row.short for row in rows), ZERO), any(entry.short for entry in booked)),
    ):
        if disposed > held and has_grown:
            text = f"margin dispositions of {plain(disposed)} would exceed the {name} position of {plain(held)}"
            raise RefusedError(Reason.INSUFFICIENT, text)


def _check_free(position: Position, date: str, quantity: Decimal) -> None:
    if quantity > (free := max(position.free_long(date) - position.day(date).waiting(), ZERO)):
        raise RefusedError(
            Reason.INSUFFICIENT,
            f"LongQty(704) {plain(quantity)} is more than the {plain(free)} of {position.instrument.label()}"
            " that is neither pledged, abandoned nor waiting to be exercised",
        )


def _more(instruction: Instruction, so_far: Decimal) -> Decimal:
    """718=3 gives the total, and 718=2 takes away."""
    quantity = instruction.long_only()
    return {FINAL: quantity - so_far, MINUS: -quantity}.get(instruction.method, quantity)


def _exercise(ledger: Ledger, position: Position, date: str, instruction: Instruction) -> str | None:
    book, day = ledger.book, position.day(date)
    quantity = _more(instruction, day.row(Row.EXERCISED).long + day.waiting())
    if quantity <= 0:
        raise RefusedError(Reason.INVALID, "AdjustmentType(718) cannot lower an exercise; cancel or replace it")
    terms = book.terms(position)
    contract, expiry = options.contract_of(book, position), book.expiry_of(terms)
    if expiry is not None and date > expiry:
        raise RefusedError(Reason.DATE, f"{terms.label()} expired on {expiry}")
    if terms.is_european() and date < (expiry or (terms.maturity or "")[:6]):
        raise RefusedError(Reason.DATE, f"{terms.label()} is European (1194), and cannot be exercised before expiry")
    if rounded(contract.units(quantity), FRACTION_DIGITS) != contract.units(quantity):
        raise RefusedError(
            Reason.OVERFLOW, f"the delivery would need more than {FRACTION_DIGITS} digits after the point"
        )
    if places_of(quantity) and not places_of(day.long):
        text = f"LongQty(704) would exercise {plain(quantity)} of {terms.label()}, which is held in whole contracts"
        raise RefusedError(Reason.INVALID, text)
    _check_free(position, date, quantity)
    if instruction.threshold is not None:
        position.post(ThresholdEntry(date, instruction.threshold, quantity))
        return None
    options.exercise(ledger, position, contract, date, quantity)
    position.post(ExerciseTermsEntry(date, contract.settled_on()))
    prices = book.listing_of(contract.underlying).prices
    if prices and not instruction.is_contrary and terms.in_the_money_by(price := prices[max(prices)]) < 0:
        return f"{terms.label()} is out of the money: {contract.underlying.label()} was last at {plain(price)}"
    return None


def _set_aside(position: Position, date: str, row: Row, quantity: Decimal) -> None:
    if quantity > 0:
        _check_free(position, date, quantity)
    position.add(date, row, quantity)


def _abandon(ledger: Ledger, position: Position, date: str, instruction: Instruction) -> None:
    if position.instrument.put_or_call is None:
        raise RefusedError(Reason.TERMS, f"{position.instrument.label()} is not an option: it needs PutOrCall(201)")
    _set_aside(position, date, Row.ABANDONED, _more(instruction, position.day(date).abandoned))


def _pledge(ledger: Ledger, position: Position, date: str, instruction: Instruction) -> None:
    _set_aside(position, date, Row.PLEDGED, _more(instruction, position.day(date).pledged))


def _record_large_trader(ledger: Ledger, position: Position, date: str, instruction: Instruction) -> str | None:
    quantity, day = instruction.quantity(), position.day(date)
    long, short = quantity.long or ZERO, quantity.short or ZERO
    if long < 0 or short < 0:
        raise RefusedError(Reason.INVALID, "LongQty(704) and ShortQty(705) must not be negative")
    position.post(LargeTraderEntry(date, ledger.number, quantity.position_type or "FIN", long, short))
    if (long, short) == (day.long, day.short):
        return None
    return f"the book holds {plain(day.long)}/{plain(day.short)}, not {plain(long)}/{plain(short)}"


BOOKINGS: dict[RequestKind, Callable[[Ledger, Position, str, Instruction], str | None]] = {
    RequestKind.ADJUSTMENT: _adjust,
    RequestKind.NETTING: _net,
    RequestKind.DISPOSITION: _dispose,
    RequestKind.EXERCISE: _exercise,
    RequestKind.ABANDONMENT: _abandon,
    RequestKind.PLEDGE: _pledge,
    RequestKind.LARGE_TRADER: _record_large_trader,
}
_KINDS = {
    EXERCISE: RequestKind.EXERCISE,
    ABANDON: RequestKind.ABANDONMENT,
    ADJUSTMENT: RequestKind.ADJUSTMENT,
    CHANGE: RequestKind.NETTING,
    PLEDGE: RequestKind.PLEDGE,
    LARGE_TRADER_SUBMISSION: RequestKind.LARGE_TRADER,
    CLOSE_OUT: RequestKind.NETTING,
    REOPEN: RequestKind.NETTING,
}


def kind_of(instruction: Instruction, books: bool) -> RequestKind:
    """Return what a request does. A cancel may leave 718 out, so only its rows make it a margin disposition."""
    kind = _KINDS.get(instruction.transaction_type)
    if kind is None:
        raise RefusedError(Reason.UNSUPPORTED, f"PosTransType(709) {instruction.transaction_type} is not supported")
    if instruction.cash and instruction.is_only_cash():
        return kind
    may_dispose = instruction.method == DISPOSITION and instruction.transaction_type in (ADJUSTMENT, CHANGE)
    if may_dispose and (
        books or instruction.carries_over or any(row.position_type in DISPOSITIONS for row in instruction.quantities)
    ):
        return RequestKind.DISPOSITION
    return kind
