"""What an AE does to the accounts that it names, or that the trade it corrects named."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from tests.model.cancels import Cancel
from tests.model.fields import Instrument, instrument_in
from tests.model.ledger import LONG, SHORT, SIGNS, require


@dataclass(eq=False, slots=True)
class Fill:
    instrument: Instrument
    signed: Decimal
    price: Decimal
    effect: str | None = None
    date: str = ""
    number: int = 0  # of the message that booked it
    overlap_before: Decimal = 0  # of its position's long and short
    entries: tuple = ()
    standing: bool = True


def _owner(side):
    return side[448], side[1] or side[448]


def _fills(fields):
    legs = [Fill(instrument_in(fields), fields.number(32), fields.number(31))]
    if fields[442] == "3":
        legs = []
        for leg in fields.group(600):
            quantity = leg.number(623) * fields.number(32) * (1 if leg[624] == "1" else -1)
            legs.append(Fill(instrument_in(leg, (600, 610, 1358, 612)), quantity, leg.number(637)))
    fills = defaultdict(list)
    for side in fields.group(54):
        for leg in legs:
            signed = leg.signed if side[54] == "1" else -leg.signed
            fills[_owner(side)].append(Fill(leg.instrument, signed, leg.price, side[77]))
    return fills


class Trades:
    def __init__(self, market, account_of):
        self.market, self.account_of = market, account_of
        self.seen = set()  # the hash of each report
        self.named = {}  # a 571 or a 1003: the trade, which is the fills that stand in each account

    def report(self, fields):
        """Book a report on every side. Return what is notable about it, if anything."""
        if (content := hash(tuple(fields.pairs))) in self.seen:
            return "repeat"
        corrects, cancels = fields[487] in ("1", "2"), fields[487] == "1"
        require(cancels or fields[32], "no quantity")
        trade = self.named.get((571, fields[572]) if fields[572] else (1003, fields[1003])) if corrects else None
        require(trade is not None or not cancels, "unknown trade")
        require(trade is not None or (571, fields[571]) not in self.named, "id in use")
        require(cancels or self.market.agrees(fields), "other terms")
        types = [(self.account_of(_owner(side)), side[581]) for side in fields.group(54)]
        require(all(account.agrees(named) for account, named in types), "other account type")
        reason = "never seen" if corrects and trade is None else None
        trade = {} if trade is None else trade
        self.seen.add(content)
        self.named |= {(tag, fields[tag]): trade for tag in (571, 1003) if fields[tag]}
        require(trade or not cancels, "already cancelled")
        new = {} if cancels else _fills(fields)
        if any(fill.date <= self.market.closed for fills in trade.values() for fill in fills):
            reason = "of a closed day"
            self.market.events.add("cancel of a closed day")
        elif not cancels and (fields[715] or fields[75]) <= self.market.closed:
            reason = "late"
        for owner in sorted({*trade, *new}):
            self._swap(self.account_of(owner), trade.get(owner, []), new.get(owner, []), fields[715] or fields[75])
        for account, named in types:
            account.keep_type(named)
        trade.clear()
        trade.update(new)
        return reason

    def _swap(self, account, old, new, date):
        with account.whole() as step:
            instruments = dict.fromkeys(fill.instrument for fill in old)
            cancels = [Cancel(account, each, [fill for fill in old if fill.instrument == each]) for each in instruments]
            for fill in new:
                self._book(account, fill, date)
            opened = {fill.instrument for fill in new if fill.effect == "O"}
            for cancel in cancels:
                cancel.finish(nets=not account.gross and cancel.instrument not in opened)
        for fill in new:
            fill.overlap_before = _overlap_without(account.positions[fill.instrument], fill.instrument, new)
        for fill in old:
            fill.standing = fill.date <= self.market.closed
        first_open = self.market.first_open()
        opposites = [Fill(each.instrument, -each.signed, each.price, date=first_open) for each in old if each.standing]
        step.fills.extend([(fill, True) for fill in old if not fill.standing])
        step.fills.extend([(fill, False) for fill in opposites + new])
        for fill in opposites + new:
            account.trades[fill.date].append(fill)

    def _book(self, account, fill, date):
        row, fill.date = ("TQ", date) if date > self.market.closed else ("ASF", self.market.first_open())
        nets = fill.effect == "C" or (fill.effect is None and not account.gross)
        start = len(account.entries)
        account.receive(fill.instrument, fill.date, row, fill.signed, fill.price, nets)
        fill.entries, fill.number = tuple(account.entries[start:]), self.market.number


def _overlap_without(position, instrument, fills):
    """Return the lesser of the position's sides on its latest date, as they would be without those fills."""
    entries = [entry for fill in fills if fill.instrument == instrument for entry in fill.entries]
    moved = [sum(SIGNS.get(name, 0) * sides[side] for _, _, name, *sides in entries) for side in (LONG, SHORT)]
    return min(position.final(max(position.days), side) - moved[side] for side in (LONG, SHORT))
