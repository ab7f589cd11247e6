"""One partition of the book: its table, and what holds for all its accounts."""

from collections.abc import Iterator

from msgspec import structs

from posbook.book.dates import CALENDARS, Calendar
from posbook.book.instrument import Instrument
from posbook.book.keys import ACCOUNT, CALENDAR, HAS_BALANCE, ORIGIN, POSITION
from posbook.book.listings import Listing, Listings
from posbook.book.origin import ORIGINS, UNKNOWN_ORIGIN, Origin
from posbook.book.owner import Owner
from posbook.book.position import POSITIONS, Position
from posbook.book.rules import Rules
from posbook.storage.codec import PRESENT, TEXT
from posbook.storage.table import Table

_MOST_CACHED = 50_000


class Book:
    """A keeper's accounts. A command leaves its positions in `changed`."""

    def __init__(self, table: Table, rules: Rules) -> None:
        self.table, self.rules, self.listings = table, rules, Listings(table)
        self.calendar = CALENDARS.get(table, CALENDAR) or Calendar()
        self.changed: list[Position] = []
        self._has_balances: dict[bytes, bool] = {}
        self._origins: dict[bytes, Origin] = {}
        self._booked_dates: dict[bytes, str] = {}

    def work_in(self, table: Table) -> None:
        """Go on with the same accounts in another transaction."""
        self.table = self.listings.table = table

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

    def has_balance(self, owner_key: bytes) -> bool:
        """Tell whether an account has had a cash balance. Most have not, and so need no second look for a symbol."""
        has = self._has_balances.get(owner_key)
        if has is None:
            if len(self._has_balances) >= _MOST_CACHED:
                self._has_balances.clear()
            has = self._has_balances[owner_key] = self.table.get(HAS_BALANCE + owner_key) is not None
        return has

    def note_balance(self, owner_key: bytes) -> None:
        """Note that an account has a cash balance."""
        self._has_balances[owner_key] = True
        self.table.put(HAS_BALANCE + owner_key, PRESENT)

    def forget_account(self, owner_key: bytes) -> None:
        """Remove an account that has no positions left."""
        self._booked_dates.pop(owner_key, None)
        self.table.delete(ACCOUNT + owner_key)
        if self.has_balance(owner_key):
            del self._has_balances[owner_key]
            self.table.delete(HAS_BALANCE + owner_key)
        if self.account_origin(owner_key) != UNKNOWN_ORIGIN:
            del self._origins[owner_key]
            self.table.delete(ORIGIN + owner_key)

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

    def listing_of(self, instrument: Instrument) -> Listing:
        """Return what is known of an instrument's series."""
        return self.listings[instrument.key(self.rules.identity)]

    def terms(self, position: Position, date: str | None = None) -> Instrument:
        """Return a position's terms: those of now, or for a closed date those that it was closed with."""
        shared, instrument, of_firm = self.listings.terms(position.series), position.instrument, position.firm_terms
        if date is not None and (close := self.calendar.close_of(date)) is not None:
            shared = close.among(self.listings[position.series].earlier) or shared
            if (own := close.among(position.earlier_terms)) is not None:
                instrument, of_firm = own.instrument, own.of_firm
        return shared.of(instrument, of_firm)

    def own_part(self, position: Position, terms: Instrument) -> Instrument:
        """Return the terms without those that the position's series has anyway. A copy would outlive a correction."""
        bare = position.instrument.bare(self.rules.identity)
        shared = structs.asdict(self.listings.terms(position.series).of(bare))
        own = {term: value for term, value in structs.asdict(terms).items() if shared[term] is None}
        return bare.filled_from(Instrument(**own))

    def rests_on_firm(self, position: Position) -> bool:
        """Tell whether some of a position's terms are only its firm's word."""
        return position.firm_terms is not None and not self.listings.terms(position.series).is_described()

    def underlying_of(self, option: Instrument, rests_on_firm: bool = False) -> Instrument | None:
        """Return an option's underlying, with all of its terms that are known."""
        named, identity = option.underlying, self.rules.identity
        if named is None:
            return None
        if named.symbol == named.security_id and (named.maturity or named.expiry):
            named = self.listings.named_by_id(named) or named
        shared = self.listings.terms(named.key(identity))
        return shared.of(named.bare(identity), named) if rests_on_firm else shared.of(named)

    def expiry_of(self, terms: Instrument, closing: str | None = None) -> str | None:
        """Return the business day on which an instrument expires, if it does. `closing` is a date being closed."""
        stated = terms.expiry_date()
        return stated and self.calendar.expiry_day(stated, self.rules, closing)

    def account_origin(self, owner_key: bytes) -> Origin:
        """Return the AccountType(581) and AcctIDSource(660) that are kept for an account."""
        origin = self._origins.get(owner_key)
        if origin is None:
            if len(self._origins) >= _MOST_CACHED:
                self._origins.clear()
            origin = self._origins[owner_key] = ORIGINS.get(self.table, ORIGIN + owner_key) or UNKNOWN_ORIGIN
        return origin

    def origin(self, owner_key: bytes, position: Position) -> Origin:
        """Return what is kept of whose business a position is."""
        origin = self.account_origin(owner_key)
        if position.clearing_organization is None:
            return origin
        return Origin(origin.account_type, origin.id_source, position.clearing_organization)

    def set_account_origin(self, owner_key: bytes, origin: Origin) -> None:
        """Keep an account's AccountType(581) and AcctIDSource(660)."""
        if origin != self.account_origin(owner_key):
            self._origins[owner_key] = origin
            self.table.put(ORIGIN + owner_key, ORIGINS.encode(origin))
