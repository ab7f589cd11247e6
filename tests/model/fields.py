"""FIX text, dates and instruments, as far as the model needs them."""

from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from sys import intern
from typing import NamedTuple


class Fields:
    def __init__(self, pairs):
        self.pairs = [(int(tag), intern(value)) for tag, value in pairs]
        self._first = dict(reversed(self.pairs))

    @classmethod
    def of(cls, text):
        return cls(field.split("=", 1) for field in text.split("|"))

    def __getitem__(self, tag):
        return self._first.get(tag)

    def number(self, tag):
        return None if self[tag] is None else Decimal(self[tag])

    def group(self, first_tag):
        """Each entry runs to the next one, and the last to the end of the message."""
        starts = [place for place, (tag, _) in enumerate(self.pairs) if tag == first_tag]
        return [Fields(self.pairs[start:end]) for start, end in zip(starts, [*starts[1:], None], strict=False)]


class Instrument(NamedTuple):
    symbol: str
    maturity: str | None = None
    put_or_call: str | None = None
    strike: Decimal | None = None


def instrument_in(fields, tags=(55, 200, 201, 202)):
    symbol, maturity, put_or_call, strike = tags
    return fields[symbol] and Instrument(fields[symbol], fields[maturity], fields[put_or_call], fields.number(strike))


class Terms(NamedTuple):
    kind: str | None = None
    currency: str | None = None
    multiplier: Decimal | None = None
    underlying: Instrument | None = None
    european: bool = False
    cash_settled: bool = False


def terms_in(fields):
    underlying = instrument_in(fields, (311, 313, 315, 316))
    return Terms(fields[167], fields[15], fields.number(231), underlying, fields[1194] == "0", fields[1193] == "C")


@cache
def is_weekend(day):
    return date.fromisoformat(day).weekday() > 4


def calendar_day(day, steps):
    return f"{date.fromisoformat(day) + timedelta(steps):%Y%m%d}"


@cache
def business_day(day, steps):
    """So many weekdays later, or earlier."""
    moment = date.fromisoformat(day)
    for _ in range(abs(steps)):
        moment += timedelta(1 if steps > 0 else -1)
        while moment.weekday() > 4:
            moment += timedelta(1 if steps > 0 else -1)
    return f"{moment:%Y%m%d}"


def midnight_ms(day):
    return (date.fromisoformat(day) - date(1970, 1, 1)).days * 86_400_000
