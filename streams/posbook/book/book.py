"""One partition of the book: its table, and what holds for all its accounts."""

from collections.abc import Iterator
from decimal import Decimal

from msgspec import Struct

from posbook.book.dates import CALENDARS, Calendar
from posbook.book.instrument import Instrument
from posbook.book.keys import ACCOUNT, CALENDAR, LISTING, POSITION
from posbook.book.owner import Owner
from posbook.book.position import POSITIONS, Position
from posbook.book.rules import Rules
from posbook.storage.codec import TEXT, Codec
from posbook.storage.table import Table

_MOST_CACHED = 50_000


class Listing(Struct, array_like=True, omit_defaults=True):
    """What is known of a series apart from any position. Every partition has the same."""

    prices: dict[str, Decimal] = {}
    definition: Instrument | None = None
    named: Instrument | None = None  # by the messages of any account

    def price_up_to(self, date: str) -> Decimal | None:
        """Return the latest price that is not dated after `date`."""
        return self.prices.get(max((each for each in self.prices if each <= date), default=""))


_LISTINGS: Codec[Listing] = Codec(Listing)
_UNKNOWN = Listing()


class Book:
    """A keeper's accounts. `table` is replaced with each transaction. A command leaves its positions in `changed`."""

    def __init__(self, table: Table, rules: Rules) -> None:
        self.table, self.rules = table, rules
        self.calendar = CALENDARS.get(table, CALENDAR) or Calendar()
        self.changed: list[Position] = []
        self._listings: dict[str, Listing] = {}
        self._booked_dates: dict[bytes, str] = {}

    def set_calendar(self, calendar: Calendar) -> None:
        """Store which dates are closed."""
        self.calendar = calendar
        self.table.put(CALENDAR, CALENDARS.encode(calendar))

    def latest_date(self, owner: Owner) -> str:
        """Return the account's latest booked date, or the first open one if that is later. It may have neither."""
        return max(self.booked_date(owner), self.calendar.first_open(self.rules))

    def booked_date(self, owner: Owner) -> str:
        """Return the account's latest booked date. Empty if there is none."""
        return TEXT.get(self.table, ACCOUNT + owner.key()) or ""

    def note_booking(self, owner_key: bytes, date: str) -> None:
        """Move the account's latest booked date up to `date`. Most bookings leave it as it is, and need not read it."""
        if date > self._booked_dates.get(owner_key, ""):
            stored = TEXT.get(self.table, ACCOUNT + owner_key) or ""
            if date > stored:
                self.table.put(ACCOUNT + owner_key, TEXT.encode(date))
            if len(self._booked_dates) >= _MOST_CACHED:
                self._booked_dates.clear()
            self._booked_dates[owner_key] = max(date, stored)

    def forget_account(self, owner_key: bytes) -> None:
        """Remove an account that has no positions left."""
        self._booked_dates.pop(owner_key, None)
        self.table.delete(ACCOUNT + owner_key)

    def stored_positions(self, prefix: bytes, start: bytes) -> Iterator[tuple[bytes, Owner, str, bytes]]:
        """Yield each position's key in the table, its owner, its series and its value. `start` is such a key."""
        owner, owner_prefix = Owner("", None), b"\xff"
        for key, value in self.table.scan(POSITION + prefix, start):
            if not key.startswith(owner_prefix):
                owner = Owner.of(key[len(POSITION) :])
                owner_prefix = POSITION + owner.key()
            yield key, owner, key[len(owner_prefix) :].decode(), value

    def position_from(self, key: bytes, series: str, value: bytes) -> Position:
        """Return the position that `stored_positions` found."""
        return Position(self.table, key[len(POSITION) :], series, POSITIONS.decode(value))

    def positions(self, prefix: bytes = b"", start: bytes = b"") -> Iterator[tuple[bytes, Owner, Position]]:
        """Yield each position whose owner's key and series start with `prefix`, with its key and its owner."""
        for key, owner, series, value in self.stored_positions(prefix, start):
            yield key, owner, self.position_from(key, series, value)

    def listing(self, series: str) -> Listing:
        """Return what is known of a series, which may be nothing."""
        listing = self._listings.get(series)
        if listing is None:
            if len(self._listings) >= _MOST_CACHED:
                self._listings.clear()
            listing = self._listings[series] = _LISTINGS.get(self.table, LISTING + series.encode()) or _UNKNOWN
        return listing

    def listing_of(self, instrument: Instrument) -> Listing:
        """Return what is known of an instrument's series."""
        return self.listing(instrument.key(self.rules.identity))

    def terms(self, series: str, own: Instrument) -> Instrument:
        """Return a position's terms. A definition comes first, then the position's own messages, then anyone's."""
        listing = self.listing(series)
        terms = own if listing.definition is None else listing.definition.filled_from(own)
        return terms if listing.named is None else terms.filled_from(listing.named)

    def underlying_of(self, option: Instrument) -> Instrument | None:
        """Return an option's underlying, with all of its terms that are known."""
        named = option.underlying
        return named and self.terms(named.key(self.rules.identity), named)

    def define(self, instrument: Instrument, is_definition: bool) -> None:
        """Keep a series' definition, or the terms that messages have named."""
        known = self.listing_of(instrument)
        if is_definition:
            self._keep(instrument, Listing(known.prices, instrument, known.named))
        else:
            self._keep(instrument, Listing(known.prices, known.definition, instrument))

    def set_price(self, instrument: Instrument, date: str, price: Decimal) -> None:
        """Keep a settlement price, and drop those that no kept day needs."""
        known = self.listing_of(instrument)
        oldest_close = self.calendar.closes[0].date if self.calendar.closes else ""
        needed_from = max(
            (each for each in known.prices if each < min(oldest_close, self.calendar.kept_from)), default=""
        )
        prices = {each: value for each, value in known.prices.items() if each >= needed_from}
        self._keep(instrument, Listing(prices | {date: price}, known.definition, known.named))

    def forget_listing(self, series: str) -> None:
        """Remove a series that expired, or has only prices, before the days that are kept."""
        listing, kept_from = self.listing(series), self.calendar.kept_from
        terms = [each for each in (listing.definition, listing.named) if each is not None]
        expiry = next(filter(None, (each.expiry_date() for each in terms)), None)
        if (expiry or ("9" if terms else "")) < kept_from and max(listing.prices, default="") < kept_from:
            self._listings.pop(series)
            self.table.delete(LISTING + series.encode())

    def _keep(self, instrument: Instrument, listing: Listing) -> None:
        series = instrument.key(self.rules.identity)
        self._listings.pop(series, None)
        self.table.put(LISTING + series.encode(), _LISTINGS.encode(listing))
