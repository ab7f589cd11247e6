"""What a close does to one position. The sequencer calls these steps for the whole book, in this order."""

from decimal import Decimal

from msgspec import Struct

from posbook.book import money, options, postings
from posbook.book.book import Book
from posbook.book.dates import Close
from posbook.book.day import Day
from posbook.book.entries import Amounts, AmountType, Basis, Row
from posbook.book.instrument import Instrument
from posbook.book.keys import POSITION
from posbook.book.ledger import Ledger, cause_of, mend
from posbook.book.numbers import ZERO, exact, rounded
from posbook.book.options import Contract
from posbook.book.owner import Owner
from posbook.book.position import Position
from posbook.book.refusals import Reason, RefusedError


class Exercises(Struct):
    """Of one position: what was exercised on request since the last close, and what the close would exercise."""

    contract: Contract
    requested: Decimal
    decided: Decimal


def _expires(terms: Instrument, date: str) -> bool:
    expiry = terms.expiry_date()
    return expiry is not None and expiry <= date and (terms.put_or_call is not None or terms.is_future())


def _exercises(book: Book, position: Position, terms: Instrument, date: str) -> Exercises | None:
    if terms.put_or_call is None:
        return None
    days, day = money.open_days(book, position, date), position.as_of(date)
    requested = sum((each.row(Row.EXERCISED).long for each in days), ZERO)
    thresholds = [waiting for each in days for waiting in each.thresholds()] if day.free_long() else []
    expiring = max(day.long - day.abandoned, ZERO) if _expires(terms, date) else ZERO  # expiry releases a pledge
    if not (requested or thresholds or expiring):
        return None
    decided = ZERO
    if thresholds or expiring:
        underlying = book.underlying_of(terms)
        if underlying is None or terms.strike is None:
            options.contract_of(book, terms)  # says what is missing
        assert underlying is not None
        worth = terms.in_the_money_by(money.price_of(book, underlying, date))
        decided = min(sum((each.long for each in thresholds if worth >= each.threshold), ZERO), day.free_long())
        if worth >= book.rules.auto_exercise_threshold:
            decided = max(decided, expiring)
    if not (requested or decided):
        return None
    contract = options.contract_of(book, terms)
    _check_terms_stand(contract, days, requested)
    return Exercises(contract, requested, decided)


def _check_terms_stand(contract: Contract, days: list[Day], requested: Decimal) -> None:
    """The shorts will be assigned on today's terms, so what was exercised earlier must have settled on the same."""
    paid = sum(
        (each.cost for basis in (Basis.CASH_UNITS, Basis.STRIKE_MONEY) if (each := money.accrued(days, basis))), ZERO
    )
    if paid != (ZERO if contract.delivers_future() else contract.units(requested) * contract.strike):
        text = f"{contract.option.label()} was exercised on other terms than it has now: replace that exercise"
        raise RefusedError(Reason.TERMS, text)


@exact
def survey(book: Book, position: Position, date: str) -> tuple[Exercises | None, list[str]]:
    """Return a position's exercises, and all that stands in the way of the close. Nothing is changed."""
    terms, exercises, obstacles = book.terms(position.series, position.instrument), None, []
    try:
        money.amounts_due(book, position, terms, date)
    except RefusedError as refused:
        obstacles.append(refused.refusal.text)
    try:
        exercises = _exercises(book, position, terms, date)
        if exercises is not None:
            _check_delivery(book, exercises.contract, date)
    except RefusedError as refused:
        obstacles.append(refused.refusal.text)
    return exercises, obstacles


def _check_delivery(book: Book, contract: Contract, date: str) -> None:
    """Whoever is assigned will need the same to work out their money."""
    if contract.delivers_future() or contract.option.is_cash_settled():
        money.price_of(book, contract.underlying, date)
    if contract.delivers_future() and not (contract.underlying.multiplier or contract.option.multiplier):
        raise options.unknown_term(contract.underlying, "ContractMultiplier(231)")


@exact
def exercise(book: Book, owner: Owner, position: Position, close: Close) -> None:
    """Book the exercises that the close decides: those with a threshold, and those at expiry."""
    if position.instrument.put_or_call is None:
        return
    ledger, date = Ledger(book, owner, close.number, close.time_ms), close.date
    position = ledger.position(position.series)  # a delivery may have changed it since the scan read it
    exercises = _exercises(book, position, book.terms(position.series, position.instrument), date)
    if exercises is not None and exercises.decided:
        options.exercise(ledger, position, exercises.contract, date, exercises.decided)
        ledger.save_for_close(close)


@exact
def assign(book: Book, owner: Owner, contract: Contract, close: Close, quantity: Decimal) -> None:
    """Book an assignment. It settles by the exerciser's terms, so that both sides get the same."""
    ledger = Ledger(book, owner, close.number, close.time_ms)
    options.assign(ledger, ledger.open(contract.option), contract, close.date, quantity)
    ledger.save_for_close(close)


class Assigned(Struct):
    """What an AW tells."""

    option: Instrument
    quantity: Decimal
    price: Decimal | None
    prior_price: Decimal | None
    underlying_price: Decimal | None
    amounts: Amounts


@exact
def notice_of(book: Book, contract: Contract, date: str, quantity: Decimal) -> Assigned:
    """Return what an account is told of an assignment."""
    series, units = contract.option.key(book.rules.identity), contract.units(-quantity)
    underlying_price, amounts = book.listing_of(contract.underlying).prices.get(date), {}
    if not contract.delivers_future():
        received = money.price_of(book, contract.underlying, date) if contract.option.is_cash_settled() else ZERO
        amounts[AmountType.SETTLEMENT] = rounded(units * (received - contract.strike), book.rules.money_decimals)
    price, prior_price = book.listing(series).prices.get(date), money.prior_price(book, series, date)
    return Assigned(contract.option, quantity, price, prior_price, underlying_price, amounts)


def _lapse(position: Position, date: str) -> None:
    day = position.as_of(date)
    if day.abandoned:
        position.add(date, Row.ABANDONED, -day.abandoned)
    position.add(date, Row.LAPSED, -day.long, -day.short)


@exact
def settle(book: Book, owner: Owner, position: Position, close: Close, kept_from: str) -> Amounts:
    """Let what expires lapse, work out the money, and remove old days. Return the money."""
    terms, date = book.terms(position.series, position.instrument), close.date
    try:
        amounts = money.amounts_due(book, position, terms, date)
    except RefusedError:  # only if this close's own deliveries made it a future; it has no money to carry yet
        amounts = {}
    is_changed = position.forget_before(kept_from)
    if amounts:
        position.day(date).amounts, is_changed = amounts, True
    for day in position.days:
        if day.totals and day.date <= date and is_changed:
            day.totals = {}  # nothing can be undone on a closed day
    lapses = _expires(terms, date) and ((day := position.as_of(date)).long or day.short)
    if lapses or (terms.put_or_call is not None and Row.BY_CLOSE in position.as_of(date).rows):
        if lapses:
            _lapse(position, date)
        mend(position, date)
        position.add(date, Row.BY_CLOSE, ZERO)
        book.note_booking(owner.key(), date)
    if position.posted or amounts:
        position.price = book.listing(position.series).prices.get(date)
        ledger = Ledger(book, owner, close.number, close.time_ms)
        ledger.save_position(position, cause_of(close), date, amounts, terms.money_currency())
    elif _is_spent(position, kept_from):
        book.table.delete(POSITION + position.key)
    elif is_changed:
        position.save()
    return amounts


def _is_spent(position: Position, kept_from: str) -> bool:
    """Tell whether it has been flat since before the days that are kept, and all of its postings are about to go."""
    latest, history = position.days[-1], postings.of_position(position.table, position.key, position.last_posting)
    return (
        latest.date < kept_from and not (latest.long or latest.short) and all(each.date < kept_from for each in history)
    )
