"""Seeded stories: a week and a half of a small clearing house, as FIX messages.

The writer never sees a reply, and the laws hold for any part of a story, so that a failing one can be shrunk.
"""

from dataclasses import dataclass, field, replace
from datetime import date as calendar_date
from decimal import Decimal
from random import Random

from tests.laws.market import DAYS, LAST_DAY, Contract, Market, joined

FIRMS = ("F1", "F2", "F3")
OWNERS = [("F1", "A"), ("F1", "OMNI"), ("F2", "A"), ("F2", "OMNI"), ("F3", "A")]
RIGHTS = ["request", "exercise", "abandon", "net", "spread", "pledge", "large-trader", "adjust"]


@dataclass(frozen=True)
class Trade:
    """One version of a trade. A side is an owner, 1 for a purchase or -1 for a sale, and a PositionEffect(77)."""

    trade_id: str
    contract: Contract
    quantity: Decimal
    price: Decimal
    date: str
    sides: tuple


@dataclass
class Step:
    """A message that is sent at noon of `today`. Shrinking never removes one that is `fixed`."""

    kind: str
    sender: str
    text: str
    today: str
    date: str = ""
    contract: Contract | None = None
    trade: Trade | None = None
    fixed: bool = False

    @property
    def message(self):
        kind, _, rest = self.text.partition("|")
        return f"{kind}|49={self.sender}|{rest}"


@dataclass
class Story:
    settings: dict
    market: Market
    punctual: bool
    steps: list = field(default_factory=list)


def party(firm):
    return f"453=1|448={firm}|452=4"


class Writer:
    """Writes what honest firms and their operator send. `weights` says how often each method is called.

    A story that is `punctual` sends nothing about a closed date or an expired contract.
    """

    unlisted = False

    def __init__(self, seed, weights, *, punctual=False, one_sided=0.0, defined=0.5, weekends=0.15, closes=0.6):
        self.random = random = Random(seed)
        self.weights, self.punctual, self.one_sided, self.closes = weights, punctual, one_sided, closes
        self.market = Market(random, self.unlisted)
        self.days = DAYS if self.chance(weekends) else self.market.business_days
        self.defined = [each for each in self.market.contracts if each.listed and each.terms and self.chance(defined)]
        self.story = Story(self.settings(), self.market, punctual)
        self.today, self.closed, self.closed_before = DAYS[0], "", ""
        self.trades, self.requests, self.adjusted = {}, [], []

    def settings(self):
        pick = self.random.choice
        return {
            "senders": {"OPS": {"operator": True}, **{firm: {} for firm in FIRMS}},
            "gross_accounts": {"F1": ["OMNI"], "F2": ["OMNI"]},
            "holidays": [calendar_date.fromisoformat(day) for day in self.market.holidays],
            "history_days": pick([1, 2, 4, 30, 30]),
            "assignment_method": pick(["pro-rata", "random"]),
            "assignment_seed": self.random.randrange(1000),
            "partitions": pick([1, 1, 2, 3, 5]),
            "chunk_bytes": pick([1024, 4 << 20, 4 << 20]),
            "forgetful": self.chance(0.15),
        }

    def write(self, per_day=7):
        for contract in self.defined:
            self.definition(contract, fixed=True)
        for day in self.days:
            self.today = day
            for name in self.random.choices(list(self.weights), self.weights.values(), k=per_day):
                getattr(self, name)()
            self.prices(self.today)
            if self.chance(self.closes):
                self.close(self.today if self.chance(0.8) else self.day_near(-1))
        self.today = LAST_DAY
        self.prices(LAST_DAY, fixed=True)
        self.close(LAST_DAY, fixed=True)
        return self.story

    def chance(self, probability):
        return self.random.random() < probability

    def add(self, kind, sender, text, date="", **more):
        self.story.steps.append(Step(kind, sender, text, self.today, date, **more))

    def new_id(self):
        return f"M{len(self.story.steps)}"

    def day_near(self, *offsets):
        index = self.days.index(self.today) + self.random.choice(offsets)
        return self.days[min(max(index, 0), len(self.days) - 1)]

    def some_date(self, late):
        date = self.day_near(-3, -1, -1) if self.chance(late) else self.day_near(0, 0, 0, 0, 1, 2)
        return self.today if self.punctual and date <= self.closed else date

    def is_live(self, contract, date):
        return date <= self.market.last_day_of(contract)

    def named(self, contract, sender="OPS"):
        """An instrument's fields. Its terms may be left out where it has a definition."""
        is_bare = (contract in self.defined and self.chance(0.5)) or (sender == "OPS" and not contract.listed)
        return joined(contract.identity if is_bare else contract.identity | contract.terms)

    # The operator

    def definition(self, contract, **more):
        self.add("definition", "OPS", f"35=d|{joined(contract.identity | contract.terms)}", contract=contract, **more)

    def price(self, contract, date, error=0, **more):
        price = self.market.price(contract, date) + error
        text = f"35=W|{joined(contract.identity)}|268=1|269=6|270={price}|272={date}"
        self.add("price", "OPS", text, date, contract=contract, **more)

    def prices(self, date, **more):
        for contract in self.market.priced:
            self.price(contract, date, **more)

    def close(self, date, **more):
        if self.story.settings["history_days"] < 30:  # the book may have removed what a late trade needs
            for contract in self.market.contracts:
                if (expiry := self.market.last_day_of(contract)) <= self.closed:
                    self.price(contract.underlying or contract, expiry, **more)
                    if contract in self.defined:
                        self.definition(contract, **more)
        self.add("close", "OPS", f"35=h|336=1|340=3|75={date}", date, **more)
        if date > self.closed:
            self.closed_before, self.closed = self.closed, date

    def reopen(self):
        if self.closed:
            self.add("reopening", "OPS", f"35=h|336=1|340=2|75={self.closed}", self.closed)
            self.closed = self.closed_before

    def trade(self):
        date = self.some_date(late=0.2)
        contracts = [each for each in self.market.contracts if each.listed or each.is_future]
        if self.punctual or self.chance(0.8):
            contracts = [each for each in contracts if self.is_live(each, date)]
        (contract,) = self.random.choices(contracts, [2 if each.is_option else 1 for each in contracts])
        self.report("trade", "", Trade(self.new_id(), contract, *self.size(contract), date, self.sides()))

    def size(self, contract):
        quantity = Decimal(self.random.choice([1, 3, 5, 5, 7, 10])) * (1 if contract.terms else 100)
        return quantity, contract.level + Decimal(self.random.randint(-16, 16)) / 4

    def sides(self):
        owners = self.random.choices(OWNERS, k=2) if self.chance(0.1) else self.random.sample(OWNERS, 2)
        effects = self.random.choices([None, "O", "C"], [4, 1, 1], k=2)
        sides = tuple(zip(owners, (1, -1), effects, strict=True))
        return (self.random.choice(sides),) if self.chance(self.one_sided) else sides

    def side(self, owner, sign, effect):
        return f"54={1 if sign > 0 else 2}|{party(owner[0])}|1={owner[1]}" + (f"|77={effect}" if effect else "")

    def report(self, kind, reference, trade):
        sides = "|".join(self.side(*side) for side in trade.sides)
        fields = f"{self.named(trade.contract)}|32={trade.quantity}|31={trade.price}|75={trade.date}"
        text = f"35=AE|571={self.new_id()}{reference}|{fields}|552={len(trade.sides)}|{sides}"
        self.add(kind, "OPS", text, trade.date, contract=trade.contract, trade=trade)
        self.trades[trade.trade_id] = trade

    def earlier_trade(self):
        trades = [each for each in self.trades.values() if not self.punctual or each.date > self.closed]
        return self.random.choice(trades) if trades else None

    def cancel(self):
        if trade := self.earlier_trade():
            text = f"35=AE|571={self.new_id()}|487=1|572={trade.trade_id}"
            self.add("cancel", "OPS", text, trade.date, contract=trade.contract, trade=trade)
            if self.chance(0.8):
                del self.trades[trade.trade_id]

    def amend(self):
        if trade := self.earlier_trade():
            quantity, price = self.size(trade.contract)
            changes = [{"quantity": quantity}, {"price": price}, {"sides": self.sides()}]
            # A book books the replace of a trade that it has removed as a new trade, unless its date is as old.
            if self.story.settings["history_days"] == 30 and not self.punctual:
                changes.append({"date": self.some_date(late=0.3)})
            self.report("replace", f"|487=2|572={trade.trade_id}", replace(trade, **self.random.choice(changes)))

    # The firms

    def traded(self, sign):
        trades = (each for each in self.trades.values() if each.date <= self.today)
        return [(side[0], each.contract) for each in trades for side in each.sides if side[1] == sign]

    def holding(self, wanted=lambda contract: True):
        """An owner and a contract that it is probably long of, if there is one."""
        held = [each for each in self.traded(1) + self.adjusted if wanted(each[1])]
        held = [each for each in held if each[0][1] == "OMNI" or each not in self.traded(-1)] or held
        live = [(owner, contract) for owner, contract in held if self.is_live(contract, self.today)]
        held = live if self.punctual or self.chance(0.85) else held
        return self.random.choice(held) if held else None

    def maintain(self, kind, holding, fields, row, date=None, sender=None):
        if holding:
            (firm, account), contract = holding
            sender, date, request_id = sender or firm, date or self.some_date(late=0.05), self.new_id()
            if self.punctual and not self.is_live(contract, date):
                return
            where = f"715={date}|{self.holder(firm, account)}|{self.named_in_request(contract, sender)}"
            action = "" if "712=" in fields else "|712=1"
            text = f"35=AL|710={request_id}|{fields}{action}|{where}|702=1|{row}"
            self.add(kind, sender, text, date, contract=contract)
            self.requests.append((kind, sender, request_id, holding, fields, date))

    def holder(self, firm, account):
        return f"{party(firm)}|1={account}"

    def named_in_request(self, contract, sender):
        return self.named(contract, sender)

    def some_long(self):
        return f"703=PA|704={self.random.choice([1, 1, 2, 3, 5])}"

    def exercise(self):
        threshold = self.random.choice(["", "", "", "|834=0.5"])
        self.maintain("exercise", self.holding(lambda each: each.is_option), f"709=1{threshold}", self.some_long())

    def abandon(self):
        self.maintain("abandonment", self.holding(lambda each: each.is_option), "709=2", self.some_long())

    def pledge(self):
        self.maintain("pledge", self.holding(), f"709=5|718={self.random.choice('1112')}", self.some_long())

    def net(self):
        quantity = self.random.choice([1, 1, 2])
        row = f"703=PA|704={quantity}|705={quantity}"
        if both := [each for each in self.traded(1) if each in self.traded(-1)]:
            holding = self.random.choice(both[-4:])
            self.maintain("netting", holding, f"709=4|718={2 if holding[0][1] == 'OMNI' else 1}", row)

    def undo(self):
        requests = [each for each in self.requests if each[-1] > self.closed and "712=" not in each[-2]]
        if requests:
            _, sender, request_id, holding, fields, date = self.random.choice(requests[-3:])
            action = self.random.choice([f"712=3|713={request_id}", f"712=2|713={request_id}", "712=3"])
            self.maintain("undo", holding, f"{fields}|{action}", self.some_long(), date, sender)
