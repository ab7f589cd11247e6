"""A made-up market for `posbook demo --serve`: trades, prices, cash, pledges, files and the odd garbled message."""

import time
from dataclasses import dataclass
from decimal import Decimal
from itertools import count
from random import Random

from posbook.book.dates import business_day, date_at
from posbook.book.rules import Rules
from posbook.client.connection import Connection
from posbook.formats.input_files import pieces

_ACCOUNTS = {
    "FIRM1": ("A1", "A2", "HOUSE"),
    "FIRM2": ("B7", "B8", "HOUSE"),
    "FIRM3": ("GROWTH", "INCOME", "MACRO"),
}
_OPENING_TRADES = 90
# Files stay on disk, and dead letters are meant to be rare.
_STEPS_PER_FILE, _STEPS_PER_DEAD_LETTER = 400, 700


@dataclass
class _Listing:
    fields: str
    price: Decimal
    tick: Decimal
    lot: int = 1


def _listings(year: int) -> list[_Listing]:
    """Return the market's instruments, with the story's future, call and shares among them."""

    def future(symbol: str, month: str, multiplier: int, currency: str, price: str, tick: str) -> _Listing:
        fields = f"55={symbol}|167=FUT|200={year}{month}|231={multiplier}|15={currency}"
        return _Listing(fields, Decimal(price), Decimal(tick))

    def option(right: int, strike: int, price: str) -> _Listing:
        fields = f"55=IBM|200={year}06|201={right}|202={strike}|231=100|15=USD|711=1|311=IBM"
        return _Listing(fields, Decimal(price), Decimal("0.05"))

    return [
        future("ES", "06", 50, "USD", "5012.25", "0.25"),
        future("ES", "09", 50, "USD", "5058.5", "0.25"),
        future("CL", "03", 1000, "USD", "71.42", "0.01"),
        future("GC", "04", 100, "USD", "2384.6", "0.1"),
        future("FGBL", "03", 1000, "EUR", "131.87", "0.01"),
        option(1, 150, "12.4"),
        option(0, 140, "4.85"),
        _Listing("55=IBM|15=USD", Decimal("158.3"), Decimal("0.01"), lot=100),
        _Listing("55=MSFT|15=USD", Decimal("421.55"), Decimal("0.01"), lot=50),
    ]


class Traffic:
    """This sends a made-up market's messages, all for the business day after the one that the story closed."""

    def __init__(self, connection: Connection) -> None:
        today = date_at(int(time.time() * 1000))
        self._connection, self._date = connection, business_day(today, 1, Rules())
        self._listings = _listings(int(today[:4]) + 1)
        self._owners = [(firm, account) for firm, accounts in _ACCOUNTS.items() for account in accounts]
        self._random, self._ids, self._steps = Random(1), count(1), count()

    def open_the_day(self) -> None:
        """Send the opening prices, cash and trades."""
        for listing in self._listings:
            self._price(listing)
        for owner in self._owners:
            self._maintain(owner, 3, "15=USD", Decimal(self._random.randrange(10**7, 10**8)) / 100)
        for _ in range(_OPENING_TRADES):
            self._trade()
        self.step()

    def step(self) -> None:
        """Send one random trade, price, cash movement or pledge.

        Now and then it also asks for a file, or sends a garbled message.
        """
        step, random = next(self._steps), self._random
        if step % _STEPS_PER_FILE == 0:
            self._send("AN", f"49={random.choice(list(_ACCOUNTS))}|710=F{next(self._ids)}|724=0|725=1")
        if step % _STEPS_PER_DEAD_LETTER == 0:
            self._connection.produce("AL", b"8=FIX.4.4\x019=96\x0135=AL\x0149=FIRM2\x01710=CUT-OFF\x01709=", None)
        luck = random.random()
        if luck < 0.55:
            self._trade()
        elif luck < 0.88:
            self._price(random.choice(self._listings))
        elif luck < 0.96:
            self._maintain(self._owner(), 3, "15=USD", Decimal(random.randrange(-(10**6), 10**6)) / 100)
        else:
            self._maintain(self._owner(), 5, "55=IBM", Decimal(10))
        self._connection.flush()

    def _owner(self) -> tuple[str, str]:
        """Pick an account. The story's is the busiest, since it is the one that gets looked at."""
        return self._owners[0] if self._random.random() < 0.25 else self._random.choice(self._owners)

    def _moved(self, listing: _Listing, ticks: int) -> Decimal:
        return max(listing.price + listing.tick * self._random.randint(-ticks, ticks), listing.tick)

    def _price(self, listing: _Listing) -> None:
        listing.price = self._moved(listing, 3)
        named = listing.fields.partition("|231=")[0]
        self._send("W", f"49=VENUE|{named}|268=1|269=6|270={listing.price}|272={self._date}")

    def _trade(self) -> None:
        random, one = self._random, self._owner()
        listing, parties = random.choice(self._listings), [one, random.choice([o for o in self._owners if o != one])]
        random.shuffle(parties)
        sides = "|".join(f"54={side}|453=1|448={firm}|452=4|1={name}" for side, (firm, name) in enumerate(parties, 1))
        terms = f"32={listing.lot * random.randint(1, 20)}|31={self._moved(listing, 12)}|75={self._date}"
        self._send("AE", f"49=VENUE|571=X{next(self._ids)}|{listing.fields}|{terms}|552=2|{sides}")

    def _maintain(self, owner: tuple[str, str], transaction_type: int, instrument: str, quantity: Decimal) -> None:
        about = f"49={owner[0]}|710=M{next(self._ids)}|709={transaction_type}|712=1|718=1|715={self._date}|1={owner[1]}"
        self._send("AL", f"{about}|{instrument}|702=1|703=PA|704={quantity}")

    def _send(self, kind: str, fields: str) -> None:
        self._connection.produce(kind, next(pieces(f"35={kind}|{fields}".encode())).value, None)
