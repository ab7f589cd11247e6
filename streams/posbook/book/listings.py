"""What is known of each series apart from any position: its prices and its terms. Every partition has the same."""

from decimal import Decimal

from msgspec import Struct, structs

from posbook.book.dates import Calendar
from posbook.book.instrument import Instrument, balance_series, without_balance_mark
from posbook.book.keys import LISTED_BY_ID, LISTING
from posbook.book.terms import OperatorTerms, SharedTerms
from posbook.storage.codec import PRESENT, Codec
from posbook.storage.table import Table

_MOST_CACHED = 50_000


class Listing(Struct, array_like=True, omit_defaults=True):
    """One series. `old_definition` and `inherited` are from stored format 1.

    `earlier` has the terms as they were before each change, with the number of the last close that had them.
    `needed` has each date of a price that a later close took, with that close's date; both stay as long as it does.
    """

    prices: dict[str, Decimal] = {}
    old_definition: Instrument | None = None
    inherited: Instrument | None = None
    described: OperatorTerms | None = None
    earlier: list[tuple[int, SharedTerms]] = []
    needed: dict[str, str] = {}

    def price_up_to(self, date: str) -> Decimal | None:
        """Return the latest price that is not dated after `date`."""
        return self.prices.get(max((each for each in self.prices if each <= date), default=""))

    def operator_terms(self) -> OperatorTerms:
        """Return what operators have said of it."""
        return self.described or OperatorTerms(self.old_definition)

    def shared_terms(self) -> SharedTerms:
        """Return the terms that its positions share now."""
        described = self.operator_terms()
        return SharedTerms(described.fixed(), described.taught, self.inherited, described.implied)


LISTINGS: Codec[Listing] = Codec(Listing)
_UNKNOWN = (Listing(), SharedTerms())


class Listings:
    """The listings in a keeper's table, with a cache in front. The book keeps `table` current."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._cached: dict[str, tuple[Listing, SharedTerms]] = {}

    def _load(self, series: str) -> tuple[Listing, SharedTerms]:
        if len(self._cached) >= _MOST_CACHED:
            self._cached.clear()
        listing = LISTINGS.get(self.table, LISTING + series.encode())
        if listing is None and (plain := without_balance_mark(series)) != series:
            terms = self.terms(plain).of(Instrument())
            if terms.security_type is None and terms.security_id is None:  # then its prices are the currency's
                listing = Listing(self[plain].prices)
        loaded = self._cached[series] = _UNKNOWN if listing is None else (listing, listing.shared_terms())
        return loaded

    def __getitem__(self, series: str) -> Listing:
        return (self._cached.get(series) or self._load(series))[0]

    def terms(self, series: str) -> SharedTerms:
        """Return the terms that a series' positions share now."""
        return (self._cached.get(series) or self._load(series))[1]

    def known(self, series: str) -> Instrument | None:
        """Return what operators have said of a series, with what a book of stored format 1 had learned."""
        return self[series].operator_terms().with_gaps_from(self[series].inherited)

    def named_by_id(self, named: Instrument) -> Instrument | None:
        """Return the one instrument, not an option, that is known with this SecurityID(48) and month."""
        month, found = named.maturity or named.expiry or "", []
        prefix = LISTED_BY_ID + f"{named.security_id}\0".encode()
        for key, _ in self.table.scan(prefix):
            listing = self[key[len(prefix) :].decode()]
            described = listing.operator_terms()
            terms = described.with_gaps_from(listing.inherited) or Instrument()
            ids = {terms.security_id_source or "": terms.security_id} | described.ids
            sources = [source for source, known in ids.items() if known == named.security_id]
            has_id = any(not source or named.security_id_source in (None, source) for source in sources)
            if has_id and any(
                (each or "").startswith(month)
                for each in (terms.maturity or terms.expiry, terms.expiry if len(month) > 6 else None)
            ):
                found.append(terms)
        return found[0] if len(found) == 1 else None

    def set_terms(self, series: str, listing: Listing, calendar: Calendar) -> None:
        """Store a listing whose terms may have changed. The days that are closed keep those that they had."""
        was, earlier = self.terms(series), listing.earlier
        if was != listing.shared_terms():
            earlier = calendar.remembering(earlier, was)
        for key in id_keys_of(series, self[series]) - (id_keys := id_keys_of(series, listing)):
            self.table.delete(key)
        for key in sorted(id_keys):
            self.table.put(key, PRESENT)
        self._keep(series, structs.replace(listing, earlier=earlier))

    def set_prices(self, series: str, prices: dict[str, Decimal]) -> None:
        """Store a series' settlement prices, by date."""
        self._keep(series, structs.replace(self[series], prices=self[series].prices | prices))

    def keep_for(self, series: str, price_date: str, close_date: str) -> None:
        """Keep a series and one of its earlier prices for as long as a close that takes them."""
        listing = self[series]
        self._keep(series, structs.replace(listing, needed=listing.needed | {price_date: close_date}))

    def forget(self, series: str, calendar: Calendar) -> None:
        """Remove the prices that no kept day needs, or all of a series that expired or has no terms."""
        listing, kept_from = self[series], calendar.kept_from
        described = listing.operator_terms()
        terms = [each for each in (described.all(), described.implied, listing.inherited) if each is not None]
        needed = {date: close for date, close in listing.needed.items() if close >= kept_from}
        expiry = next(filter(None, (each.expiry_date() for each in terms)), None)
        if (
            (expiry or ("9" if terms else "")) < kept_from
            and max(listing.prices, default="") < kept_from
            and not needed
        ):
            self._uncache(series)
            for key in (LISTING + series.encode(), *sorted(id_keys_of(series, listing))):
                self.table.delete(key)
            return
        before = min(calendar.closes[0].date, calendar.days_kept_from())
        needed_from = max((date for date in listing.prices if date < before), default="")
        prices = {date: price for date, price in listing.prices.items() if date >= needed_from or date in needed}
        if len(prices) < len(listing.prices) or needed != listing.needed:
            self._keep(series, structs.replace(listing, prices=prices, needed=needed))

    def _uncache(self, series: str) -> None:
        for each in (series, balance_series(series)):
            self._cached.pop(each, None)

    def _keep(self, series: str, listing: Listing) -> None:
        self._uncache(series)
        self.table.put(LISTING + series.encode(), LISTINGS.encode(listing))


def id_keys_of(series: str, listing: Listing) -> set[bytes]:
    """Return the keys that lead from a series' SecurityIDs to it, if it can be an underlying that is named so."""
    described = listing.operator_terms()
    terms = described.with_gaps_from(listing.inherited)
    if terms is None or terms.put_or_call is not None or not (terms.maturity or terms.expiry):
        return set()
    return {
        LISTED_BY_ID + f"{each}\0{series}".encode() for each in (terms.security_id, *described.ids.values()) if each
    }
