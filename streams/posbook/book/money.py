"""The money of one position. A positive amount is received by the owner."""

from decimal import Decimal

from msgspec import Struct, structs

from posbook.book import prices
from posbook.book.book import Book
from posbook.book.dates import shifted
from posbook.book.day import Day
from posbook.book.entries import AccrualEntry, Amounts, AmountType, Basis, CashEntry, Row
from posbook.book.instrument import Instrument
from posbook.book.numbers import ZERO, exact, rounded
from posbook.book.options import unknown_term
from posbook.book.position import Position
from posbook.book.refusals import RefusedError


class Money(Struct):
    """`amounts` are in the position's currency, and `other_cash` is cash adjustments in others.

    `lacking` names a price or a term without which the rest could not be worked out.
    """

    amounts: Amounts = {}
    other_cash: dict[str, Decimal] = {}
    lacking: str | None = None

    def __bool__(self) -> bool:
        return bool(self.amounts or self.other_cash)

    def is_zero(self) -> bool:
        """Tell whether nothing is paid or collected."""
        return not any(self.amounts.values()) and not any(self.other_cash.values())

    def by_currency(self, currency: str | None) -> dict[str, Amounts]:
        """Return the amounts under their currencies. `currency` is the position's, and is "" where that is unknown."""
        others = {other: {AmountType.CASH: amount} for other, amount in self.other_cash.items()}
        return {currency or "": self.amounts} | others if self.amounts else others


class Settlement(Struct):
    """A position's prices and money on one date."""

    is_final: bool
    price: Decimal | None
    prior_price: Decimal | None
    money: Money


@exact
def settlement(book: Book, position: Position, terms: Instrument, day: Day) -> Settlement | None:
    """Return what the close worked out for a closed day. For an open one, return what a close now would.

    Of an open day with no price, that is only its cash adjustments.
    """
    last_closed, has_prices = book.calendar.last_closed, bool(book.listings[position.series].prices)
    price = prices.known_price(book, terms, day.date) if has_prices else None
    if day.date <= last_closed:
        money = Money(day.amounts, day.other_cash)
    elif price is not None:
        money = due(book, position, terms, day.date)
    elif position.cash_until <= last_closed or not (money := _with_cash(book, position, terms, day.date, {})):
        return None
    prior = _prior_price(book, position, terms, day.date) if has_prices else None
    return Settlement(day.date <= last_closed, price, prior, money)


def _prior_price(book: Book, position: Position, terms: Instrument, date: str) -> Decimal | None:
    """Return the price that a position was last marked at.

    A future that had expired by the last close is still at its final price, whatever prices came later.
    """
    last_closed = book.calendar.closed_before(date)
    final = prices.price_date(book, date, terms) if terms.is_future() else date
    if final < last_closed and not position.as_of(last_closed).net():
        return book.listings[position.series].prices.get(final)
    return prices.prior_price(book, position.series, date, position.first_date())


def accrued(days: list[Day], basis: Basis) -> AccrualEntry | None:
    """Return the sum of some days' accruals on one basis, or None if they have none."""
    found = [each for day in days if (each := day.accrued(basis)) is not None]
    if len(found) < 2:
        return next(iter(found), None)
    return AccrualEntry(found[-1].date, basis, sum((e.units for e in found), ZERO), sum((e.cost for e in found), ZERO))


@exact
def total_of(amounts: Amounts) -> Decimal:
    """Return what is paid or collected in all. FMTM is the sum of two other amounts, and so is not counted again."""
    return sum((amount for name, amount in amounts.items() if name is not AmountType.FINAL_VARIATION), ZERO)


def open_days(book: Book, position: Position, date: str) -> list[Day]:
    """Return the recorded days that a close of `date` would close."""
    last_closed = book.calendar.last_closed
    return [day for day in position.since(shifted(last_closed, 1) if last_closed else "0") if day.date <= date]


def due(book: Book, position: Position, terms: Instrument, date: str) -> Money:
    """Return the money since the last close, rounded. Where a price or a term is lacking, it is only the cash."""
    try:
        earned = _earned(book, position, terms, date)
    except RefusedError as refused:
        return structs.replace(_with_cash(book, position, terms, date, {}), lacking=refused.refusal.text)
    amounts = {name: rounded(amount, book.rules.money_decimals) for name, amount in earned.items()}
    if AmountType.TRADE_VARIATION in amounts:
        amounts[AmountType.FINAL_VARIATION] = sum(amounts.values(), ZERO)
    return _with_cash(book, position, terms, date, amounts)


def unrounded(book: Book, position: Position, terms: Instrument, date: str) -> Money:
    """Return the money since the last close, as it is before rounding. Refuse if a price or a term is lacking."""
    return _with_cash(book, position, terms, date, _earned(book, position, terms, date))


def _with_cash(book: Book, position: Position, terms: Instrument, date: str, amounts: Amounts) -> Money:
    money = Money(amounts)
    if position.cash_until > book.calendar.last_closed:
        for entry in (memo for day in open_days(book, position, date) for memo in day.memos if type(memo) is CashEntry):
            # Where none was known when it was booked, only an operator can give it one.
            currency = entry.currency or (None if book.rests_on_firm(position) else terms.money_currency())
            if currency == terms.money_currency():
                amounts[AmountType.CASH] = amounts.get(AmountType.CASH, ZERO) + entry.amount
            else:
                money.other_cash[currency or ""] = money.other_cash.get(currency or "", ZERO) + entry.amount
    return money


def _earned(book: Book, position: Position, terms: Instrument, date: str) -> Amounts:
    if terms.is_future():
        return _variation(book, position, terms, date)
    return {} if terms.put_or_call is None else _option_money(book, position, terms, date)


def _multiplier(terms: Instrument) -> Decimal:
    if terms.multiplier is None:
        raise unknown_term(terms, "ContractMultiplier(231)")
    return Decimal(terms.multiplier)


def _variation(book: Book, position: Position, terms: Instrument, date: str) -> Amounts:
    """Return a future's SMTM and TVAR.

    An adjustment counts as held since the start of the day. Without a prior price there is no SMTM.
    """
    days = open_days(book, position, date)
    final, fills = days[-1] if days else position.as_of(date), accrued(days, Basis.FILLS)
    start = days[0].start() if days else final
    carried = (
        start.long - start.short + sum((day.row(Row.ADJUSTED).long - day.row(Row.ADJUSTED).short for day in days), ZERO)
    )
    if fills is None and not (carried or start.long or start.short or final.long or final.short):
        return {}
    price, amounts = prices.price_of(book, terms, date), {}
    if not carried:
        amounts[AmountType.START_OF_DAY_VARIATION] = ZERO
    elif (prior := _prior_price(book, position, terms, date)) is not None:
        amounts[AmountType.START_OF_DAY_VARIATION] = carried * (price - prior) * _multiplier(terms)
    amounts[AmountType.TRADE_VARIATION] = (
        ZERO if fills is None else (fills.units * price - fills.cost) * _multiplier(terms)
    )
    return amounts


def _option_money(book: Book, position: Position, terms: Instrument, date: str) -> Amounts:
    days, amounts = open_days(book, position, date), {}
    if (fills := accrued(days, Basis.FILLS)) is not None:
        amounts[AmountType.PREMIUM] = -fills.cost * _multiplier(terms)
    if (strike_money := accrued(days, Basis.STRIKE_MONEY)) is not None:
        amounts[AmountType.SETTLEMENT] = -strike_money.cost
    if (cash := accrued(days, Basis.CASH_UNITS)) is not None:
        if (underlying := book.underlying_of(terms, book.rests_on_firm(position))) is None:
            raise unknown_term(terms, "underlying (711, 311)")
        worth = cash.units * prices.price_of(book, underlying, date, terms) - cash.cost
        amounts[AmountType.SETTLEMENT] = amounts.get(AmountType.SETTLEMENT, ZERO) + worth
    return amounts
