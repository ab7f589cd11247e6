"""What an AE does to the accounts that it names, or that the trade it corrects named."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from tests.model.fields import Instrument, instrument_in
from tests.model.ledger import RefusedError, require


@dataclass(eq=False, slots=True)
class Fill:
    instrument: Instrument
    signed: Decimal
    price: Decimal
    effect: str | None = None
    date: str = ""
    last_closed: str = ""
    entries: tuple = ()
    standing: bool = True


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
            fills[side[448], side[1] or side[448]].append(Fill(leg.instrument, signed, leg.price, side[77]))
    return fills


class Trades:
    def __init__(self, market, account_of):
        self.market, self.account_of = market, account_of
        self.seen = set()  # the hash of each report
        self.named = {}  # a 571 or a 1003: the trade, which is the fills that stand in each account
        self.half_cancelled = set()  # the ids of trades whose latest report is a cancel that some account refused
        self.cancels_again = False  # the report in hand is a cancel of such a trade

    def report(self, fields):
        """Returns the reason, and the accounts that refused."""
        self.cancels_again = False
        if (content := hash(tuple(fields.pairs))) in self.seen:
            return "repeat", []
        corrects, cancels = fields[487] in ("1", "2"), fields[487] == "1"
        require(cancels or fields[32], "no quantity")
        trade = self.named.get((571, fields[572]) if fields[572] else (1003, fields[1003])) if corrects else None
        require(trade is not None or not cancels, "unknown trade")
        require(trade is not None or (571, fields[571]) not in self.named, "id in use")
        reason = "never seen" if corrects and trade is None else None
        trade = {} if trade is None else trade
        self.seen.add(content)
        self.named |= {(tag, fields[tag]): trade for tag in (571, 1003) if fields[tag]}
        require(trade or not cancels, "already cancelled")
        new, refusing = {} if cancels else _fills(fields), []
        if any(fill.date <= self.market.closed for fills in trade.values() for fill in fills):
            reason = "of a closed day"
        elif not cancels and (fields[715] or fields[75]) <= self.market.closed:
            reason = "late"
        for owner in sorted({*trade, *new}):
            try:
                self._swap(self.account_of(owner), trade.get(owner, []), new.get(owner, []), fields[715] or fields[75])
            except RefusedError:
                refusing.append(owner)
                continue
            trade.pop(owner, None)
            if owner in new:
                trade[owner] = new[owner]
        self.cancels_again = cancels and id(trade) in self.half_cancelled
        (self.half_cancelled.add if cancels and refusing else self.half_cancelled.discard)(id(trade))
        return reason, refusing

    def _swap(self, account, old, new, date):
        opposites = []
        with account.whole() as step:
            if old and old[0].date > self.market.closed:
                account.undo([entry for fill in old for entry in fill.entries], old[0].last_closed < self.market.closed)
            else:
                for fill in old:
                    opposites.append(Fill(fill.instrument, -fill.signed, fill.price, "C"))
                    self._book(account, opposites[-1], fill.date)
            for fill in new:
                self._book(account, fill, date)
        for fill in old:
            fill.standing = fill.date <= self.market.closed
        step.fills.extend([(fill, True) for fill in old if not fill.standing])
        step.fills.extend([(fill, False) for fill in opposites + new])
        for fill in opposites + new:
            account.trades[fill.date].append(fill)

    def _book(self, account, fill, date):
        row, fill.date = ("TQ", date) if date > self.market.closed else ("ASF", self.market.first_open())
        nets = fill.effect == "C" or (fill.effect is None and not account.gross)
        start = len(account.entries)
        account.receive(fill.instrument, fill.date, row, fill.signed, fill.price, nets)
        fill.entries, fill.last_closed = tuple(account.entries[start:]), self.market.closed
