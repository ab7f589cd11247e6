"""Positions as plain sums of dated entries. To undo is to post the same entries with the other sign."""

from collections import Counter, defaultdict
from contextlib import contextmanager
from typing import NamedTuple

LONG, SHORT = 0, 1
SIGNS = {"TQ": 1, "ASF": 1, "PA": 1, "TX": 1, "TA": 1, "EX": -1, "AS": -1}
DISPOSITIONS = ("IAS", "IES", "XM")


class RefusedError(Exception):
    pass


def require(condition, reason):
    if not condition:
        raise RefusedError(reason)


def netting_in(entries):
    return sum(long for _, _, name, long, _ in entries if name == "netted")


class Step(NamedTuple):
    """What a message did to one account. A fill comes with whether it was taken out."""

    owner: tuple
    entries: list
    fills: list


class Position:
    def __init__(self):
        self.days = defaultdict(Counter)  # date: (name, side): quantity
        self.money = {}  # by the date of the close
        self.first_booked = "99991231"  # a date, even if what was booked on it is undone
        self.log = []  # each entry, with the number of its message
        self.cut_at = 0  # the number of the last message that cut a pledge or an abandonment
        self.mended_at = 0  # the number of the last message that had to put netting back

    def on(self, date, name, side=LONG):
        return self.days[date][name, side] if date in self.days else 0

    def total(self, name, through, side=LONG, after=""):
        return sum(day[name, side] for date, day in self.days.items() if after < date <= through)

    def final(self, date, side):
        return self.total("change", date, side)

    def onward(self, date):
        return [date, *sorted(later for later in self.days if later > date)]

    def unpledged(self, date):
        return self.final(date, LONG) - self.total("pledged", date)

    def free(self, date):
        least = min(self.unpledged(day) - self.total("abandoned", day) for day in self.onward(date))
        return least - self.on(date, "waiting")

    def overlap(self, date):
        return min(self.unpledged(date), self.final(date, SHORT))

    def nettable(self, date, left_alone=lambda date: 0):
        return min(self.overlap(day) - left_alone(day) for day in self.onward(date))

    def dispositions(self, date):
        rows, room = {}, [self.final(date, LONG), self.final(date, SHORT)]
        for name in DISPOSITIONS:
            rows[name] = tuple(min(self.on(date, name, side), room[side]) for side in (LONG, SHORT))
            room = [room[side] - rows[name][side] for side in (LONG, SHORT)]
        return rows

    def rows(self, date):
        final = (self.final(date, LONG), self.final(date, SHORT))
        start = tuple(final[side] - self.on(date, "change", side) for side in (LONG, SHORT))
        rows = {name: (self.on(date, name, LONG), self.on(date, name, SHORT)) for name in SIGNS}
        rows |= self.dispositions(date)
        return {"SOD": start, **{name: sides for name, sides in rows.items() if any(sides)}, "FIN": final}


class Account:
    def __init__(self, market, owner, gross):
        self.market, self.owner, self.gross = market, owner, gross
        self.positions = defaultdict(Position)
        self.latest = ""
        self.type = None  # AccountType(581)
        self.requests = defaultdict(list)  # by sender and 710
        self.by_position = defaultdict(list)  # requests, by instrument, date and type
        self.total_began = {}  # by the same: the number of the message that last undid their total
        self.trades = defaultdict(list)  # by date
        self.entries = []  # of the step in hand

    def agrees(self, named_type):
        return None in (named_type, self.type) or named_type == self.type

    def keep_type(self, named_type):
        if named_type not in (None, self.type):
            self.type = named_type
            self.market.events.add("type kept")

    def post(self, instrument, date, name, long=0, short=0):
        day = self.positions[instrument].days[date]
        for side, quantity in ((LONG, long), (SHORT, short)):
            if quantity:
                day[name, side] += quantity
            if quantity and name in SIGNS:
                day["change", side] += SIGNS[name] * quantity
        self.entries.append((instrument, date, name, long, short))
        self.positions[instrument].log.append((self.market.number, self.entries[-1]))

    def reverse(self, entries):
        for instrument, date, name, long, short in list(entries):
            self.post(instrument, date, name, -long, -short)

    def undo(self, entries, number):
        """Undo a message's entries. If what they had used has been put back since, that is taken back with them."""
        self.reverse(entries)
        for instrument in {entry[0] for entry in entries}:
            own, position = [entry[1:] for entry in entries if entry[0] == instrument], self.positions[instrument]
            if number < max(position.mended_at, self.market.closed_at):
                change = [sum(sides[side] for _, name, *sides in own if name == "PA") for side in (LONG, SHORT)]
                left = max(-min(change), 0) + sum(long for _, name, long, _ in own if name == "EX")
                self.take_back(instrument, position.onward(min(own)[0]), left)
            for date, name, left, _ in own if number < position.cut_at else ():
                for day in position.onward(date) if name in ("pledged", "abandoned") else ():
                    if (quantity := min(left, position.on(day, f"{name} cut"))) > 0:
                        self.cut(instrument, day, name, -quantity)
                        left -= quantity

    def cut(self, instrument, date, name, quantity):
        self.post(instrument, date, name, -quantity)
        self.post(instrument, date, f"{name} cut", quantity)
        if quantity > 0:
            self.positions[instrument].cut_at = self.market.number

    def take_back(self, instrument, dates, left):
        position = self.positions[instrument]
        for date in dates:
            if (quantity := min(left, position.on(date, "put back"), position.nettable(date))) > 0:
                self.put_back(instrument, date, -quantity)
                left -= quantity

    def mend(self, instrument, date, netted_by=lambda date: 0):
        """From that date on, make what is lacking the opposite side, and cut a pledge to what is left.

        To save a pledge, as much is put back as `netted_by` allows for the date.
        """
        position, so_far = self.positions[instrument], 0
        for day in position.onward(date):
            if (twice := -position.on(day, "netted")) > 0:
                self.net(instrument, day, twice)
            lacking = max(-position.final(day, LONG), -position.final(day, SHORT), 0)
            for_pledge = position.unpledged(day) < -lacking and min(-position.unpledged(day), netted_by(day) - so_far)
            if quantity := max(lacking, for_pledge):
                self.put_back(instrument, day, quantity)
                self.take_back(instrument, position.onward(day)[1:], quantity)
                position.mended_at, so_far = self.market.number, so_far + quantity
                self.market.events.add("pledge saved" if quantity > lacking else "opposite side")
            if position.unpledged(day) < 0:
                self.cut(instrument, day, "pledged", -position.unpledged(day))
                self.market.events.add("pledge cut")
            for name in ("pledged", "abandoned"):
                if position.total(name, day) < 0:
                    self.post(instrument, day, name, -position.total(name, day))

    def put_back(self, instrument, date, quantity):
        self.post(instrument, date, "PA", quantity, quantity)
        self.post(instrument, date, "put back", quantity)

    @contextmanager
    def whole(self):
        """One step, which is taken back if it is refused or breaks a position."""
        self.entries = []
        try:
            yield (step := Step(self.owner, self.entries, []))
            for instrument, first in dict.fromkeys(entry[:2] for entry in self.entries):
                position = self.positions[instrument]
                for date in position.onward(first):
                    require(min(position.final(date, LONG), position.final(date, SHORT)) >= 0, "below zero")
                    require(position.unpledged(date) >= 0, "below the pledge")
                    require(position.on(date, "netted") >= 0, "more than was netted")
                    require(position.total("pledged", date) >= 0, "more than was set aside")
                    require(position.total("abandoned", date) >= 0, "more than was set aside")
        except RefusedError:
            self.reverse(self.entries)
            raise
        self.latest = max([self.latest, *(entry[1] for entry in self.entries)])
        for instrument, date, *_ in self.entries:
            self.positions[instrument].first_booked = min(self.positions[instrument].first_booked, date)
        self.market.steps.append(step)

    def net(self, instrument, date, quantity):
        self.post(instrument, date, "PA", -quantity, -quantity)
        self.post(instrument, date, "netted", quantity)

    def receive(self, instrument, date, row, signed, price, nets):
        """A trade or a delivery."""
        self.post(instrument, date, row, max(signed, 0), max(-signed, 0))
        self.post(instrument, date, "bought", signed)
        self.post(instrument, date, "paid", signed * price)
        if nets:
            self.net_what_is_free(instrument, date, abs(signed))

    def net_what_is_free(self, instrument, date, left, left_alone=lambda date: 0):
        position = self.positions[instrument]
        for first in position.onward(date):
            if (quantity := min(left, position.nettable(first, left_alone))) > 0:
                self.net(instrument, first, quantity)
                left -= quantity

    def exercise(self, option, date, quantity):
        self.post(option, date, "EX", quantity)
        self._deliver(option, date, "TX", quantity)

    def assign(self, option, date, quantity):
        self.post(option, date, "AS", 0, quantity)
        self._deliver(option, date, "TA", -quantity)

    def _deliver(self, option, date, row, quantity):
        terms = self.market.terms[option]
        if not terms.cash_settled:
            size = (1 if terms.kind == "OOF" else terms.multiplier) * (1 if option.put_or_call == "1" else -1)
            self.receive(terms.underlying, date, row, quantity * size, option.strike, not self.gross)
