"""One partition of the book: its table, and what holds for all its accounts."""

from collections.abc import Iterator
from decimal import Decimal

from msgspec import Struct

from posbook.book.dates import CALENDARS, Calendar
from posbook.book.holding import Holding
from posbook.book.instrument import Instrument
from posbook.book.keys import ACCOUNT, CALENDAR, POSITION, SERIES
from posbook.book.owner import Owner
from posbook.book.position import POSITIONS
from posbook.book.rules import Rules
from posbook.storage.codec import TEXT, Codec
from posbook.storage.table import Table

_MOST_CACHED = 50_000


class Series(Struct, array_like=True, omit_defaults=True):
    """What is known of an instrument apart from any position. Every partition has the same."""

    prices: dict[str, Decimal] = {}
    definition: Instrument | None = None
    named: Instrument | None = None  # by the messages of any account

    def price_up_to(self, date: str) -> Decimal | None:
        return self.prices.get(max((each for each in self.prices if each <= date), default=""))


_SERIES: Codec[Series] = Codec(Series)
_UNKNOWN = Series()


class Book:
    """`table` is replaced with each transaction. A command that saves leaves its positions in `changed`."""

    def __init__(self, table: Table, rules: Rules) -> None:
        self.table, self.rules = table, rules
        self.calendar = CALENDARS.get(table, CALENDAR) or Calendar()
        self.changed: list[Holding] = []
        self._series: dict[str, Series] = {}
        self._booked_dates: dict[bytes, str] = {}

    def set_calendar(self, calendar: Calendar) -> None:
        self.calendar = calendar
        self.table.put(CALENDAR, CALENDARS.encode(calendar))

    def latest_date(self, owner: Owner) -> str:
        """The account's latest booked date, or the first open one if that is later. Empty if there is neither."""
        return max(self.booked_date(owner), self.calendar.first_open(self.rules))

    def booked_date(self, owner: Owner) -> str:
        return TEXT.get(self.table, ACCOUNT + owner.key()) or ""

    def note_booking(self, owner_key: bytes, date: str) -> None:
        """Most bookings leave the account's latest date as it is, and need not read it."""
        if date > self._booked_dates.get(owner_key, ""):
            stored = TEXT.get(self.table, ACCOUNT + owner_key) or ""
            if date > stored:
                self.table.put(ACCOUNT + owner_key, TEXT.encode(date))
            if len(self._booked_dates) >= _MOST_CACHED:
                self._booked_dates.clear()
            self._booked_dates[owner_key] = max(date, stored)

    def forget_account(self, owner_key: bytes) -> None:
        self._booked_dates.pop(owner_key, None)
        self.table.delete(ACCOUNT + owner_key)

    def stored_positions(self, prefix: bytes, start: bytes) -> Iterator[tuple[bytes, Owner, str, bytes]]:
        """Each one's key in the table, which is also what `start` is, its owner, its name and its value."""
        owner, owner_prefix = Owner("", None), b"\xff"
        for key, value in self.table.scan(POSITION + prefix, start):
            if not key.startswith(owner_prefix):
                owner = Owner.of(key[len(POSITION) :])
                owner_prefix = POSITION + owner.key()
            yield key, owner, key[len(owner_prefix) :].decode(), value

    def holding_from(self, key: bytes, name: str, value: bytes) -> Holding:
        return Holding(self.table, key[len(POSITION) :], name, POSITIONS.decode(value))

    def holdings(self, prefix: bytes = b"", start: bytes = b"") -> Iterator[tuple[bytes, Owner, Holding]]:
        for key, owner, name, value in self.stored_positions(prefix, start):
            yield key, owner, self.holding_from(key, name, value)

    def series(self, name: str) -> Series:
        series = self._series.get(name)
        if series is None:
            if len(self._series) >= _MOST_CACHED:
                self._series.clear()
            series = self._series[name] = _SERIES.get(self.table, SERIES + name.encode()) or _UNKNOWN
        return series

    def series_of(self, instrument: Instrument) -> Series:
        return self.series(instrument.key(self.rules.identity))

    def terms(self, name: str, own: Instrument) -> Instrument:
        """A definition comes first, then the position's own messages, then anyone's."""
        series = self.series(name)
        terms = own if series.definition is None else series.definition.filled_from(own)
        return terms if series.named is None else terms.filled_from(series.named)

    def underlying_of(self, option: Instrument) -> Instrument | None:
        named = option.underlying
        return named and self.terms(named.key(self.rules.identity), named)

    def define(self, instrument: Instrument, is_definition: bool) -> None:
        known = self.series_of(instrument)
        if is_definition:
            self._keep(instrument, Series(known.prices, instrument, known.named))
        else:
            self._keep(instrument, Series(known.prices, known.definition, instrument))

    def set_price(self, instrument: Instrument, date: str, price: Decimal) -> None:
        known = self.series_of(instrument)
        oldest_close = self.calendar.closes[0].date if self.calendar.closes else ""
        needed_from = max(
            (each for each in known.prices if each < min(oldest_close, self.calendar.kept_from)), default=""
        )
        prices = {each: value for each, value in known.prices.items() if each >= needed_from}
        self._keep(instrument, Series(prices | {date: price}, known.definition, known.named))

    def forget_series(self, name: str) -> None:
        """If it expired, or has only prices, before the days that are kept."""
        series, kept_from = self.series(name), self.calendar.kept_from
        terms = [each for each in (series.definition, series.named) if each is not None]
        expiry = next(filter(None, (each.expiry_date() for each in terms)), None)
        if (expiry or ("9" if terms else "")) < kept_from and max(series.prices, default="") < kept_from:
            self._series.pop(name)
            self.table.delete(SERIES + name.encode())

    def _keep(self, instrument: Instrument, series: Series) -> None:
        name = instrument.key(self.rules.identity)
        self._series.pop(name, None)
        self.table.put(SERIES + name.encode(), _SERIES.encode(series))
