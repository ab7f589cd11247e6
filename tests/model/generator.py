"""Seeded stories in FIX text. The generator keeps no book and sees no reply, so much of what it asks is refused."""

from collections import deque
from typing import NamedTuple

from tests.model import listings
from tests.model.fields import business_day, calendar_day, is_weekend, midnight_ms
from tests.model.traffic import Traffic

REOPEN, CLOSE, DRY_RUN = 2, 3, 5  # TradSesStatus(340)
CYCLE_DAYS = 3  # between expiries


class Message(NamedTuple):
    text: str
    time_ms: int


class Generator(Traffic):
    """Iterate over it once. `settings` holds what the book and the model must be told.

    A two-sided story gives both sides of each trade and has no adjustments.
    """

    def __init__(self, seed, first_date, days=6, per_day=60, firms=2, accounts=2, two_sided=False, closes=True):
        super().__init__(seed, firms, accounts, two_sided)
        self.first_date, self.days, self.per_day, self.closes = first_date, days, per_day, closes
        self.futures = []
        self.unpriced = []  # the expiry dates whose prices are still to be sent

    def __iter__(self):
        for day in range(self.days):
            self.today = business_day(self.first_date, day)
            self.dates = [business_day(self.today, step) for step in (-2, -1, 0, 1, 2)]
            noon_ms = midnight_ms(self.today) + 12 * 3_600_000
            yield from (Message(text, noon_ms) for text in self._day(day))

    def _day(self, day):
        if day % CYCLE_DAYS == 0:
            yield from self._list()
        yield from self._traffic(self.per_day // 2)
        if self.closes and self._chance(0.2):
            yield self._status(REOPEN, self._pick(*self.dates[:2], self.dates[1]))
        yield from self._traffic(self.per_day - self.per_day // 2)
        if self.closes and (day == self.days - 1 or day % CYCLE_DAYS == 1 or self._chance(0.75)):
            if self._chance(0.4):
                yield from self._mistake()
            yield from self._close(self.today)

    def _define(self, listing):
        return f"35=d|49=CCP|{listing.identity}|{listing.terms}"

    def _list(self):
        """The options of a Friday are listed as expiring in its weekend."""
        expiry, next_expiry = (business_day(self.today, cycles * CYCLE_DAYS - 1) for cycles in (1, 2))
        futures = [listings.future(expiry), listings.future(next_expiry)]
        named = calendar_day(expiry, self._pick(1, 2)) if is_weekend(calendar_day(expiry, 1)) else expiry
        options = self.random.sample(listings.options(named, self._pick(expiry, next_expiry)), 4)
        self.futures = [*self.futures[-2:-1], *futures]
        self.unpriced.append(expiry)
        self.live = [listings.SHARES, *futures, *options]
        self.holdings = deque(list(self.holdings)[-2:], maxlen=self.holdings.maxlen)
        if self.closes and self._chance(0.3):
            self.undefined.append(options[0])
        return [self._define(listing) for listing in [listings.INDEX, *self.live] if listing not in self.undefined]

    def _status(self, status, date):
        return f"35=h|49=CCP|336=1|340={status}|75={date}"

    def _close(self, date):
        """Return the prices, with those of each expiry that it takes with it, and the close. It may come too early."""
        close, dates = self._status(CLOSE, date), sorted({date, *(each for each in self.unpriced if each < date)})
        priced = (listings.SHARES, listings.INDEX, *self.futures)
        texts = [self._settlement(listing, each) for each in dates for listing in priced]
        self.unpriced = [each for each in self.unpriced if each > date]
        if self.undefined:
            texts += [close, *map(self._define, self.undefined)]
        self.undefined = []
        if self._chance(0.4):
            texts.insert(self.random.randrange(len(texts)), self._status(self._pick(CLOSE, DRY_RUN), date))
        self.closed_trades = list(self.trades)
        return texts + [self._status(DRY_RUN, date)] * self._chance(0.1) + [close] * self._pick(1, 1, 1, 2)

    def _mistake(self):
        """Close on the wrong prices, and at times on the wrong date. Book more, reopen, and mend."""
        date = self._pick(self.today, self.today, self.dates[3], calendar_day(self.today, 1))
        yield from self._close(date)
        yield from self._traffic(self._pick(0, self.per_day // 6, self.per_day // 3))
        yield self._status(REOPEN, date)
        if self._chance(0.3):
            yield self._status(REOPEN, self._pick(date, self.dates[1]))
        yield from self._traffic(self.per_day // 6)
