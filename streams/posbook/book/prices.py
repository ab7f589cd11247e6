"""Which settlement price counts: an instrument that has expired stays at the price of its own expiry date."""

from decimal import Decimal

from posbook.book.book import Book
from posbook.book.dates import business_day, shifted
from posbook.book.instrument import Instrument
from posbook.book.refusals import Reason, RefusedError


def expired_on(book: Book, terms: Instrument, date: str) -> str | None:
    """Return the day on which a future or an option expires, if that is not after `date`."""
    if terms.put_or_call is None and not terms.is_future():
        return None
    expiry = book.expiry_of(terms, date)
    return expiry if expiry is not None and expiry <= date else None


def price_date(book: Book, date: str, *instruments: Instrument) -> str:
    """Return the date whose price a close of `date` takes: that, or an earlier expiry of these instruments."""
    if _was_closed_in_format_1(book, date):
        return date
    return min(expired_on(book, each, date) or date for each in instruments)


def _was_closed_in_format_1(book: Book, date: str) -> bool:
    """Tell whether a date was closed before an upgrade. It goes on showing the prices that it showed then."""
    close = book.calendar.close_of(date)
    return close is not None and close.rules_version == 1


def known_price(book: Book, instrument: Instrument, date: str, option: Instrument | None = None) -> Decimal | None:
    """Return an instrument's price for a close of `date`, if it is known. It may be `option`'s underlying."""
    prices = book.listing_of(instrument).prices
    return prices.get(price_date(book, date, instrument, option or instrument)) if prices else None


def price_of(book: Book, instrument: Instrument, date: str, option: Instrument | None = None) -> Decimal:
    """Return what `known_price` does, and refuse if it is not known."""
    price = known_price(book, instrument, date, option)
    if price is None:
        wanted = price_date(book, date, instrument, option or instrument)
        raise RefusedError(
            Reason.TERMS, f"the price of {instrument.label()}{f' on {wanted}' * (wanted != date)} is not known"
        )
    return price


def move_to(book: Book, series: str, date: str) -> tuple[Decimal, Decimal] | None:
    """Return a series' earlier price and its price of `date`, if both are known and they differ.

    For an open date, the earlier price is that at the last close. Failing that, it is the last one before `date`.
    """
    listing, day_before = book.listings[series], shifted(date, -1)
    earlier, price = listing.price_up_to(min(book.calendar.last_closed, day_before)), listing.prices.get(date)
    if earlier is None:
        earlier = listing.price_up_to(day_before)
    return None if earlier is None or price is None or earlier == price else (earlier, price)


def prior_price(book: Book, series: str, date: str, first_booked: str) -> Decimal | None:
    """Return the price at the close before `date`, or else the last one before the first date that closes with it.

    Before any close, that is the position's own first date, `first_booked`.
    """
    listing, last_closed = book.listings[series], book.calendar.closed_before(date)
    if (at_close := listing.price_up_to(last_closed)) is not None:
        return at_close
    if not _was_closed_in_format_1(book, date):
        date = min(date, business_day(last_closed, 1, book.rules) if last_closed else first_booked)
    return listing.price_up_to(shifted(date, -1))
