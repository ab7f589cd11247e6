"""What a close does to one position. The sequencer calls these steps for the whole book, in this order."""

from decimal import Decimal

from msgspec import Struct

from posbook.book import money, options
from posbook.book.book import Book
from posbook.book.holding import Holding
from posbook.book.instrument import Instrument
from posbook.book.keys import POSITION
from posbook.book.ledger import Ledger
from posbook.book.numbers import ZERO, rounded
from posbook.book.options import Contract
from posbook.book.owner import Owner
from posbook.book.position import ABANDONED, BY_CLOSE, CASH_UNITS, EXERCISED, LAPSED, STRIKE_MONEY, Day
from posbook.book.refusals import Reason, RefusedError


class Exercises(Struct):
    """Of one position: what was exercised on request since the last close, and what the close would exercise."""

    contract: Contract
    requested: Decimal
    decided: Decimal


def _expires(terms: Instrument, date: str) -> bool:
    expiry = terms.expiry_date()
    return expiry is not None and expiry <= date and (terms.put_or_call is not None or terms.is_future())


def _exercises(book: Book, holding: Holding, terms: Instrument, date: str) -> Exercises | None:
    if terms.put_or_call is None:
        return None
    days, day = money.open_days(book, holding, date), holding.as_of(date)
    requested = sum((each.row(EXERCISED)[0] for each in days), ZERO)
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
        decided = min(sum((long for amount, long in thresholds if worth >= amount), ZERO), day.free_long())
        if worth >= book.rules.auto_exercise_threshold:
            decided = max(decided, expiring)
    if not (requested or decided):
        return None
    contract = options.contract_of(book, terms)
    _check_terms_stand(contract, days, requested)
    return Exercises(contract, requested, decided)


def _check_terms_stand(contract: Contract, days: list[Day], requested: Decimal) -> None:
    """The shorts will be assigned on today's terms, so what was exercised earlier must have settled on the same."""
    paid = sum((day.row(CASH_UNITS)[1] - day.row(STRIKE_MONEY)[0] for day in days), ZERO)
    if paid != (ZERO if contract.delivers_future() else contract.units(requested) * contract.strike):
        text = f"{contract.option.label()} was exercised on other terms than it has now: replace that exercise"
        raise RefusedError(Reason.TERMS, text)


def survey(book: Book, holding: Holding, date: str) -> tuple[Exercises | None, list[str]]:
    """Change nothing. Return the exercises, and all that stands in the way of the close."""
    terms, exercises, obstacles = book.terms(holding.name, holding.instrument), None, []
    try:
        money.amounts_due(book, holding, terms, date)
    except RefusedError as refused:
        obstacles.append(refused.refusal.text)
    try:
        exercises = _exercises(book, holding, terms, date)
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


def exercise(book: Book, owner: Owner, holding: Holding, date: str) -> None:
    if holding.instrument.put_or_call is None:
        return
    ledger = Ledger(book, owner, 0)
    holding = ledger.holding(holding.name)  # a delivery may have changed it since the scan read it
    exercises = _exercises(book, holding, book.terms(holding.name, holding.instrument), date)
    if exercises is not None and exercises.decided:
        options.exercise(ledger, holding, exercises.contract, date, exercises.decided)
        ledger.save_for_close(date)


def assign(book: Book, owner: Owner, contract: Contract, date: str, quantity: Decimal) -> None:
    """It settles by the exerciser's terms, so that both sides get the same."""
    ledger = Ledger(book, owner, 0)
    options.assign(ledger, ledger.open(contract.option), contract, date, quantity)
    ledger.save_for_close(date)


class Assigned(Struct):
    """What an AW tells."""

    option: Instrument
    quantity: Decimal
    price: Decimal | None
    prior_price: Decimal | None
    underlying_price: Decimal | None
    amounts: dict[str, Decimal]


def notice_of(book: Book, contract: Contract, date: str, quantity: Decimal) -> Assigned:
    name, units = contract.option.key(book.rules.identity), contract.units(-quantity)
    underlying_price, amounts = book.series_of(contract.underlying).prices.get(date), {}
    if not contract.delivers_future():
        received = money.price_of(book, contract.underlying, date) if contract.option.is_cash_settled() else ZERO
        amounts["SETL"] = rounded(units * (received - contract.strike), book.rules.money_decimals)
    price, prior_price = book.series(name).prices.get(date), money.prior_price(book, name, date)
    return Assigned(contract.option, quantity, price, prior_price, underlying_price, amounts)


def _lapse(ledger: Ledger, holding: Holding, date: str) -> None:
    day = holding.as_of(date)
    if day.abandoned:
        ledger.post(holding, date, ABANDONED, -day.abandoned)
    ledger.post(holding, date, LAPSED, -day.long, -day.short)


def settle(book: Book, owner: Owner, holding: Holding, date: str, kept_from: str) -> dict[str, Decimal]:
    """Let what expires lapse, work out the money, and remove old days. Return the money."""
    terms = book.terms(holding.name, holding.instrument)
    try:
        amounts = money.amounts_due(book, holding, terms, date)
    except RefusedError:  # only if this close's own deliveries made it a future; it has no money to carry yet
        amounts = {}
    is_changed = holding.forget_before(kept_from)
    if amounts:
        holding.day(date).amounts, is_changed = amounts, True
    for day in holding.days:
        if day.totals and day.date <= date and is_changed:
            day.totals = {}  # nothing can be undone on a closed day
    lapses = _expires(terms, date) and ((day := holding.as_of(date)).long or day.short)
    if lapses or (terms.put_or_call is not None and BY_CLOSE in holding.as_of(date).rows):
        ledger = Ledger(book, owner, 0)
        ledger.holdings[holding.name] = holding
        if lapses:
            _lapse(ledger, holding, date)
        ledger.mend(holding, date)
        ledger.save_for_close(date)
    elif (latest := holding.days[-1]).date < kept_from and not (latest.long or latest.short):
        book.table.delete(POSITION + holding.key)
    elif is_changed:
        holding.save()
    return amounts
