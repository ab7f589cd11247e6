"""What a close would do to one position, and what stands in its way. Nothing is changed."""

from decimal import Decimal

from msgspec import Struct, structs

from posbook.book import money, options, prices
from posbook.book.book import Book
from posbook.book.day import Day
from posbook.book.entries import AmountType, Basis, ExerciseTermsEntry, Row
from posbook.book.instrument import Instrument
from posbook.book.numbers import ZERO, exact, plain
from posbook.book.options import Contract
from posbook.book.position import Position
from posbook.book.refusals import Reason, RefusedError
from posbook.book.terms import contradictions


class Exercises(Struct):
    """Of one position: what was exercised on request since the last close, and what the close would exercise."""

    contract: Contract
    requested: Decimal
    decided: Decimal


class UsedPrice(Struct):
    """A series whose price of `date` the close takes."""

    series: str
    date: str
    instrument: Instrument


class Survey(Struct):
    """`money` is by currency, before rounding, and without the close's own exercises; one of those brings `worth`."""

    terms: Instrument
    day: Day
    open_days: list[Day]
    exercises: Exercises | None = None
    worth: Decimal = ZERO
    money: dict[str, Decimal] = {}
    obstacles: list[str] = []
    warnings: list[str] = []
    earlier_prices: list[tuple[str, str]] = []  # each series and date of a price that is taken from an earlier day
    used_prices: list[UsedPrice] = []
    holder_warnings: list[str] = []  # those that are shown with the accounts that they concern


@exact
def survey(book: Book, position: Position, date: str) -> Survey:
    """Return what a close of `date` would find in a position."""
    terms, days = book.terms(position), money.open_days(book, position, date)
    found = Survey(terms, days[-1] if days else position.as_of(date), days)
    has_earned = False
    try:
        due = money.unrounded(book, position, terms, date)
        found.money = {
            currency: money.total_of(each) for currency, each in due.by_currency(terms.money_currency()).items()
        }
        has_earned = any(amount for name, amount in due.amounts.items() if name is not AmountType.CASH)
        if AmountType.TRADE_VARIATION in due.amounts:
            found.used_prices.append(UsedPrice(position.series, prices.price_date(book, date, terms), terms))
            if AmountType.START_OF_DAY_VARIATION not in due.amounts:
                text = f"{terms.label()} has no earlier price, so what was adjusted into it earns no SMTM"
                found.warnings.append(text)
    except RefusedError as refused:
        found.obstacles.append(refused.refusal.text)
    try:
        found.exercises = exercises_of(book, position, date)
        if found.exercises is not None:
            found.worth = worth_of(book, found.exercises.contract, date)
    except RefusedError as refused:
        found.obstacles.append(refused.refusal.text)
    if terms.put_or_call is not None:
        _look_at_underlying(book, found, position, date)
    if (has_earned or found.worth) and book.rests_on_firm(position):
        found.holder_warnings.append(
            f"the money of {terms.label()} rests on terms that only the holder's firm has named:"
            " send a definition (35=d)"
        )
    if found.day.long or found.day.short or days:
        _warn_of_terms(found, position, date)
        if (prices.expired_on(book, terms, date) or date) < date:
            underlying = book.underlying_of(terms, book.rests_on_firm(position)) if terms.put_or_call else None
            for each in filter(None, (terms, underlying)):
                series = position.series if each is terms else each.key(book.rules.identity)
                found.earlier_prices.append((series, prices.price_date(book, date, each, terms)))
    return found


def _look_at_underlying(book: Book, found: Survey, position: Position, date: str) -> None:
    """Note the underlying's price where it decides an option's fate or money, and warn of a lapse in the money."""
    terms, day, exercises = found.terms, found.day, found.exercises
    expires = bool(day.long or day.short) and prices.expired_on(book, terms, date) is not None
    settles_at_price = exercises is not None and (terms.is_cash_settled() or exercises.contract.delivers_future())
    if not (expires or settles_at_price or any(each.thresholds() for each in found.open_days)):
        return
    if (underlying := book.underlying_of(terms, book.rests_on_firm(position))) is None or terms.strike is None:
        return
    series = underlying.key(book.rules.identity)
    found.used_prices.append(UsedPrice(series, prices.price_date(book, date, underlying, terms), underlying))
    lapses = expires and day.long - day.abandoned > (ZERO if exercises is None else exercises.decided)
    if lapses and (price := prices.known_price(book, underlying, date, terms)) is not None:
        worth = terms.in_the_money_by(price)
        if worth > 0 and not options.is_exercised_at_expiry(book, terms, underlying, worth):
            found.holder_warnings.append(_lapse_warning(book, terms, underlying, worth))


def _lapse_warning(book: Book, terms: Instrument, underlying: Instrument, worth: Decimal) -> str:
    delivers_future = (underlying.is_future() or terms.is_on_a_future()) and not terms.is_cash_settled()
    multiplier = (underlying.multiplier if delivers_future else None) or terms.multiplier
    amount = ""
    if multiplier is not None:
        amount = f", or {plain(worth * Decimal(multiplier))} {terms.money_currency() or ''}".rstrip() + " a contract"
    settings = f"products.{terms.symbol}.exercise_threshold"
    if terms.symbol not in book.rules.exercise_thresholds:
        settings += " or auto_exercise_threshold"
    return f"{terms.label()} lapses in the money by {plain(worth)}{amount}: to exercise it, lower {settings}"


def _warn_of_terms(found: Survey, position: Position, date: str) -> None:
    terms = found.terms
    if (terms.maturity or terms.expiry) and terms.multiplier and terms.put_or_call is None and not terms.is_future():
        found.warnings.append(
            f"{terms.label()} has a maturity and a multiplier, but is neither a future (167=FUT) nor an option,"
            " so it gets no money"
        )
    if (
        (found.day.long or found.day.short)
        and terms.maturity
        and terms.maturity[:6] < date[:6]
        and not terms.expiry_date()
    ):
        found.warnings.append(
            f"the month of {terms.label()} has passed, but it has no MaturityDate(541), so it does not expire"
        )
    if found.open_days and position.instrument != terms:
        for each in contradictions(terms, position.instrument, {}):
            if each.term in ("expiry", "security_id"):
                found.warnings.append(
                    f"{terms.label()} was first booked with {each.field} {each.named}, and now has {each.known}"
                )


def exercises_of(book: Book, position: Position, date: str) -> Exercises | None:
    """Return a position's exercises at a close of `date`, if it has any. Refuse if they cannot be settled."""
    if position.instrument.put_or_call is None:
        return None
    terms, days, day = book.terms(position), money.open_days(book, position, date), position.as_of(date)
    requested = sum((each.row(Row.EXERCISED).long for each in days), ZERO)
    thresholds = [waiting for each in days for waiting in each.thresholds()] if day.free_long() else []
    # Expiry releases a pledge.
    expiring = max(day.long - day.abandoned, ZERO) if prices.expired_on(book, terms, date) else ZERO
    decided = ZERO
    if thresholds or expiring:
        underlying = book.underlying_of(terms, book.rests_on_firm(position))
        if underlying is None or terms.strike is None:
            underlying = options.contract_of(book, position).underlying  # says what is missing
        worth = terms.in_the_money_by(prices.price_of(book, underlying, date, terms))
        decided = min(sum((each.long for each in thresholds if worth >= each.threshold), ZERO), day.free_long())
        if options.is_exercised_at_expiry(book, terms, underlying, worth):
            decided = max(decided, expiring)
    if not (requested or decided):
        return None
    contract = options.contract_of(book, position)
    if not _were_on_these_terms(contract, days, requested):
        text = f"{contract.option.label()} was exercised on other terms than it has now: replace that exercise"
        raise RefusedError(Reason.TERMS, text)
    return Exercises(contract, requested, decided)


def _were_on_these_terms(contract: Contract, days: list[Day], requested: Decimal) -> bool:
    """Tell whether the exercises so far settled as one would now.

    The shorts will be assigned on today's terms, so what was exercised earlier must have settled on the same.
    An exercise from stored format 1 did not note its terms, and only its strike money tells.
    """
    now = contract.settled_on()
    for then in (memo.terms for day in days for memo in day.memos if type(memo) is ExerciseTermsEntry):
        if structs.replace(then, multiplier=then.multiplier or now.multiplier) != now:
            return False
    accruals = (money.accrued(days, basis) for basis in (Basis.CASH_UNITS, Basis.STRIKE_MONEY))
    paid = sum((each.cost for each in accruals if each is not None), ZERO)
    return paid == (ZERO if contract.delivers_future() else contract.units(requested) * contract.strike)


def worth_of(book: Book, contract: Contract, date: str) -> Decimal:
    """Return the money that the exercise of one option brings at this close. Refuse if that cannot be worked out."""
    units, underlying = contract.units(Decimal(1)), contract.underlying
    if contract.delivers_future():
        gain = prices.price_of(book, underlying, date) - contract.strike
        if underlying.multiplier is None:
            raise options.unknown_term(underlying, "ContractMultiplier(231)")
        return units * gain * Decimal(underlying.multiplier)
    received = prices.price_of(book, underlying, date, contract.option) if contract.option.is_cash_settled() else ZERO
    return units * (received - contract.strike)
