"""Settlement prices and money. A positive amount is received by the owner."""

from decimal import Decimal

from msgspec import Struct

from posbook.book.book import Book
from posbook.book.dates import shifted
from posbook.book.day import Day
from posbook.book.entries import AccrualEntry, Amounts, AmountType, Basis
from posbook.book.instrument import Instrument
from posbook.book.numbers import ZERO, exact, rounded
from posbook.book.options import unknown_term
from posbook.book.position import Position
from posbook.book.refusals import Reason, RefusedError


class Settlement(Struct):
    """A position's prices and money on one date."""

    is_final: bool
    price: Decimal | None
    prior_price: Decimal | None
    amounts: Amounts


def prior_price(book: Book, series: str, date: str) -> Decimal | None:
    """Return the price at the close before `date`; failing that, the last one before `date`."""
    listing = book.listing(series)
    at_close = listing.price_up_to(book.calendar.closed_before(date))
    return listing.price_up_to(shifted(date, -1)) if at_close is None else at_close


def price_of(book: Book, instrument: Instrument, date: str) -> Decimal:
    """Return an instrument's price on a date, and refuse if it is not known."""
    price = book.listing_of(instrument).prices.get(date)
    if price is None:
        raise RefusedError(Reason.TERMS, f"the price of {instrument.label()} is not known")
    return price


@exact
def settlement(book: Book, position: Position, terms: Instrument, day: Day) -> Settlement | None:
    """Return what the close worked out for a closed day, or for an open one with a price what a close now would."""
    prices, is_final = book.listing(position.series).prices, day.date <= book.calendar.last_closed
    price = prices.get(day.date)
    if price is None and not is_final:
        return None
    amounts = day.amounts
    if not is_final:
        try:
            amounts = amounts_due(book, position, terms, day.date)
        except RefusedError:
            amounts = {}
    return Settlement(is_final, price, prior_price(book, position.series, day.date) if prices else None, amounts)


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


def amounts_due(book: Book, position: Position, terms: Instrument, date: str) -> Amounts:
    """Return the money since the last close. Refuse if a price or a term that it needs is unknown."""
    is_future = terms.is_future()
    if not is_future and terms.put_or_call is None:
        return {}
    days = open_days(book, position, date)
    unrounded = _variation(book, position, terms, date, days) if is_future else _option_money(book, terms, date, days)
    amounts = {name: rounded(amount, book.rules.money_decimals) for name, amount in unrounded.items()}
    if is_future and amounts:
        amounts[AmountType.FINAL_VARIATION] = sum(amounts.values(), ZERO)
    return amounts


def _multiplier(terms: Instrument) -> Decimal:
    if terms.multiplier is None:
        raise unknown_term(terms, "ContractMultiplier(231)")
    return Decimal(terms.multiplier)


def _variation(book: Book, position: Position, terms: Instrument, date: str, days: list[Day]) -> Amounts:
    final, fills = days[-1] if days else position.as_of(date), accrued(days, Basis.FILLS)
    start = days[0].start() if days else final
    long, short = start.long, start.short
    if fills is None and not (long or short or final.long or final.short):
        return {}
    price, carried, traded = price_of(book, terms, date), ZERO, ZERO
    if long != short and (prior := prior_price(book, position.series, date)) is not None:
        carried = (long - short) * (price - prior) * _multiplier(terms)
    if fills is not None:
        traded = (fills.units * price - fills.cost) * _multiplier(terms)
    return {AmountType.START_OF_DAY_VARIATION: carried, AmountType.TRADE_VARIATION: traded}


def _option_money(book: Book, terms: Instrument, date: str, days: list[Day]) -> Amounts:
    amounts = {}
    if (fills := accrued(days, Basis.FILLS)) is not None:
        amounts[AmountType.PREMIUM] = -fills.cost * _multiplier(terms)
    if (strike_money := accrued(days, Basis.STRIKE_MONEY)) is not None:
        amounts[AmountType.SETTLEMENT] = -strike_money.cost
    if (cash := accrued(days, Basis.CASH_UNITS)) is not None:
        if terms.underlying is None:
            raise unknown_term(terms, "underlying (711, 311)")
        amounts[AmountType.SETTLEMENT] = (
            amounts.get(AmountType.SETTLEMENT, ZERO) + cash.units * price_of(book, terms.underlying, date) - cash.cost
        )
    return amounts
