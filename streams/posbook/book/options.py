"""Options: what they are worth, and what an exercise or an assignment delivers."""

from decimal import Decimal

from msgspec import Struct, structs

from posbook.book.book import Book
from posbook.book.entries import AccrualEntry, Basis, Row, SettledOn
from posbook.book.instrument import CALL, Instrument
from posbook.book.ledger import Ledger
from posbook.book.netting import receive
from posbook.book.numbers import FRACTION_DIGITS, ZERO, rounded
from posbook.book.position import Position
from posbook.book.refusals import Reason, RefusedError
from posbook.book.rules import Identity

_USUAL_THRESHOLD = Decimal("0.01")


class Contract(Struct, frozen=True, array_like=True):
    """All that is needed to settle an option. `size` is how much of the underlying one option is for."""

    option: Instrument
    underlying: Instrument
    strike: Decimal
    size: Decimal
    rests_on_firm: bool = False  # no operator has described the series

    def units(self, quantity: Decimal) -> Decimal:
        """Return what the holder of `quantity` receives of the underlying; the writer's quantity is negative."""
        return quantity * self.size * (1 if self.option.put_or_call == CALL else -1)

    def settled_on(self) -> SettledOn:
        """Return the terms that decide what an exercise books."""
        underlying = self.underlying.key(Identity(is_detailed=True))
        return SettledOn(self.option.multiplier, underlying, self.option.is_cash_settled(), self.delivers_future())

    def settles_like(self, other: "Contract") -> bool:
        """Tell whether an exercise on either's terms would book the same."""
        ours, theirs = (structs.replace(each.settled_on(), multiplier=None) for each in (self, other))
        return self.size == other.size and ours == theirs

    def delivers_future(self) -> bool:
        """Tell whether an exercise opens a position in a future."""
        return self.underlying.is_future() and not self.option.is_cash_settled()


def unknown_term(instrument: Instrument, term: str) -> RefusedError:
    """Return the refusal for a term that is needed and not known."""
    return RefusedError(Reason.TERMS, f"the {term} of {instrument.label()} is not known")


def contract_of(book: Book, position: Position) -> Contract:
    """Return how an option settles. A term that is needed and not known is refused by name, never guessed."""
    terms, rests_on_firm = book.terms(position), book.rests_on_firm(position)
    if terms.put_or_call is None or terms.strike is None:
        raise RefusedError(
            Reason.TERMS, f"{terms.label()} is not an option: it needs PutOrCall(201) and StrikePrice(202)"
        )
    underlying = book.underlying_of(terms, rests_on_firm)
    if underlying is None:
        lacks_multiplier = terms.multiplier is None and not terms.is_on_a_future()
        raise unknown_term(terms, f"underlying (711, 311){' and ContractMultiplier(231)' if lacks_multiplier else ''}")
    if underlying.put_or_call is not None:
        raise RefusedError(Reason.TERMS, f"{terms.label()} is an option on an option (315), which is not supported")
    # What the option implies of its underlying counts as much as the option's own terms do.
    may_imply = not (rests_on_firm and book.listings.terms(underlying.key(book.rules.identity)).is_described())
    if terms.is_on_a_future() and not underlying.is_future():
        if not may_imply:
            raise RefusedError(Reason.TERMS, f"{terms.label()} is on a future, and {underlying.label()} is not one")
        underlying = structs.replace(underlying, security_type="FUT")
    if underlying.is_future() and not terms.is_cash_settled():
        if may_imply:  # one option is for one future, so a point is worth the same in both
            underlying = underlying.filled_from(Instrument(multiplier=terms.multiplier))
        return Contract(terms, underlying, Decimal(terms.strike), Decimal(1), rests_on_firm)
    if terms.multiplier is None:
        raise unknown_term(terms, "ContractMultiplier(231)")
    return Contract(terms, underlying, Decimal(terms.strike), Decimal(terms.multiplier), rests_on_firm)


def is_exercised_at_expiry(book: Book, terms: Instrument, underlying: Instrument, worth: Decimal) -> bool:
    """Tell whether an option that is `worth` in the money is exercised when it expires."""
    threshold = book.rules.exercise_thresholds.get(terms.symbol or "", book.rules.auto_exercise_threshold)
    if threshold is not None:
        return worth >= threshold
    return worth > 0 if terms.is_on_a_future() or underlying.is_future() else worth >= _USUAL_THRESHOLD


def exercise(ledger: Ledger, position: Position, contract: Contract, date: str, quantity: Decimal) -> None:
    """Book an exercise of the long, and what it delivers."""
    position.add(date, Row.EXERCISED, quantity)
    _deliver(ledger, position, contract, date, quantity, Row.FROM_EXERCISE)


def assign(ledger: Ledger, position: Position, contract: Contract, date: str, quantity: Decimal) -> None:
    """Book an assignment to the short, and what it delivers."""
    position.add(date, Row.ASSIGNED, ZERO, quantity)
    _deliver(ledger, position, contract, date, -quantity, Row.FROM_ASSIGNMENT)


def _deliver(ledger: Ledger, option: Position, contract: Contract, date: str, quantity: Decimal, row: Row) -> None:
    units = contract.units(quantity)
    if contract.option.is_cash_settled():
        option.post(AccrualEntry(date, Basis.CASH_UNITS, units, units * contract.strike))
        return
    delivered = ledger.open_delivered(contract.underlying, contract.rests_on_firm)
    if contract.delivers_future():
        delivered.post(AccrualEntry(date, Basis.FILLS, units, units * contract.strike))
    else:
        option.post(AccrualEntry(date, Basis.STRIKE_MONEY, ZERO, units * contract.strike))
    delivered.price = contract.strike
    # A request is refused before it needs more digits; only a close can get here with more.
    receive(delivered, date, row, rounded(units, FRACTION_DIGITS), ledger.book.rules.nets(ledger.owner))
