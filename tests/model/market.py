"""What all accounts share: terms, prices and the calendar."""

from collections import defaultdict

from tests.model.fields import Terms, business_day, instrument_in, is_weekend


class Market:
    def __init__(self):
        self.terms = defaultdict(Terms)
        self.prices = defaultdict(dict)  # instrument: date: price
        self.closes = []  # the date of each, and the number of its message
        self.closed, self.closed_at = "", 0  # those of the last
        self.has_weekends = False  # a weekend date is closed
        self.number = 0  # of the message in hand
        self.steps = []  # that it has taken
        self.events = set()  # the rare things that it has done, for tests of what a story reaches

    def set_closes(self, closes):
        self.closes, (self.closed, self.closed_at) = closes, max(closes, default=("", 0))
        self.has_weekends = any(is_weekend(date) for date, _ in closes)

    def first_open(self):
        return self.closed and business_day(self.closed, 1)

    def agrees(self, fields):
        """Tell whether a message names the series' own multiplier, or none. The generator gets no other term wrong."""
        return fields.number(231) in (None, self.terms[instrument_in(fields)].multiplier)

    def expiry(self, instrument, closing=None):
        """Return the date on which it expires, or one that never comes. A date that is `closing` counts as closed."""
        date, has_weekends = instrument.maturity or "99991231", self.has_weekends or (closing and is_weekend(closing))
        return business_day(date, -1) if is_weekend(date) and not has_weekends else date

    def price(self, instrument, date, for_option=None):
        """Return the price that a close of the date uses, which is no later than the expiry. None if it is unknown."""
        expiries = (self.expiry(each, date) for each in (instrument, for_option or instrument))
        return self.prices[instrument].get(min(date, *expiries))

    def underlying_price(self, option, date):
        return self.price(self.terms[option].underlying, date, option)

    def prior_price(self, future, first_date):
        """Return P: the price at the last close, else the last one before the first date that is being closed."""
        prices = self.prices[future]
        dates = [date for date in prices if date <= min(self.closed, self.expiry(future))]
        dates = dates or [date for date in prices if date < first_date]
        return prices[max(dates)] if dates else None

    def in_the_money(self, option, price):
        return price - option.strike if option.put_or_call == "1" else option.strike - price
