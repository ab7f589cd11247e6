"""Stories with everything in them: adjustments, wrong terms, wrong prices, and senders that go beyond their rights."""

from dataclasses import replace

from tests.laws.market import DAYS, joined
from tests.laws.stories import FIRMS, OWNERS, RIGHTS, Writer, party

EVERYTHING = {
    "trade": 10,
    "cancel": 2,
    "amend": 2,
    "exercise": 3,
    "abandon": 1,
    "pledge": 2,
    "net": 1,
    "undo": 2,
    "adjust": 7,
    "declare": 2,
    "pay": 1,
    "define": 0.7,
    "misprice": 1,
    "trespass": 1,
    "resend": 1,
    "ask": 1,
    "reopen": 0.7,
}
WRONG_TERMS = [
    {231: 7},
    {231: 5000},
    {541: DAYS[1]},
    {541: DAYS[5]},
    {120: "JPY"},
    {15: "EUR"},
    {1193: "C"},
    {1193: "P"},
    {1194: 0},
    {167: "FUT", 231: 3},
    {48: "X1", 22: 8},
    {311: "IBM"},
]


class CarelessWriter(Writer):
    """The senders in `careless` often name wrong terms. Others do so seldom."""

    unlisted = True

    def __init__(self, seed, weights=EVERYTHING, careless=(*FIRMS, "OPS"), **more):
        self.careless = careless
        super().__init__(seed, weights, **{"one_sided": 0.15, "defined": 0.3} | more)

    def settings(self):
        settings = super().settings()
        if self.chance(0.3):
            settings["senders"][self.random.choice(FIRMS)] = {"may": self.random.sample(RIGHTS, 5)}
        return settings

    def write(self, per_day=8):
        for firm in FIRMS:
            self.add("subscription", "OPS", f"35=AN|710=S{firm}|263=1|{party(firm)}")
        return super().write(per_day)

    def wrongly_named(self, contract):
        """One term is wrong. The identity stays, so that the prices which a close needs are there."""
        wrong = self.random.choice([each for each in WRONG_TERMS if not each.keys() & contract.identity.keys()])
        terms = contract.terms | wrong
        if 311 in wrong:
            terms.pop(313, None)
        underlying = {tag: terms.pop(tag) for tag in (711, 311, 313) if tag in terms}
        return joined(contract.identity | terms | (underlying if contract.is_option else {}))

    def named_in_request(self, contract, sender):
        if self.chance(0.4 if sender in self.careless else 0.05):
            return self.wrongly_named(contract)
        return self.named(contract, sender)

    def origin(self, firm, account, wrong):
        """An owner's fields, at times with its AccountType(581) or its clearing organization."""
        parties = party(firm)
        if self.chance(0.1):
            parties = f"453=2|448={firm}|452=4|448={'LCH' if self.chance(wrong) else 'CME'}|452=21"
        account_type = 1 if (account == "OMNI") != self.chance(wrong) else 3
        return f"{parties}|1={account}" + (f"|581={account_type}" if self.chance(0.15) else "")

    def holder(self, firm, account):
        return self.origin(firm, account, wrong=0.3)

    def side(self, owner, sign, effect):
        return f"54={1 if sign > 0 else 2}|{self.origin(*owner, wrong=0.05)}" + (f"|77={effect}" if effect else "")

    def report(self, kind, reference, trade):
        super().report(kind, reference, trade)
        if "OPS" in self.careless and trade.contract in self.defined and self.chance(0.15):
            step = self.story.steps[-1]
            start, end = step.text.index("|55="), step.text.index("|32=")
            step.text = f"{step.text[:start]}|{self.wrongly_named(trade.contract)}{step.text[end:]}"

    def any_position(self):
        owners = OWNERS + [owner for owner in OWNERS if owner[0] in self.careless]
        return self.random.choice(owners), self.random.choice(self.market.contracts)

    def adjust(self):
        position, side = self.any_position(), self.random.choice([704, 704, 705])
        quantity = "9" * 20 if self.chance(0.03) else self.random.choice([1, 2, 5, 10, "0.5"])
        sender = "OPS" if self.chance(0.35) else None
        fields = f"709=3|718={self.random.choice('111223')}"
        self.maintain("adjustment", position, fields, f"703=PA|{side}={quantity}", sender=sender)
        if side == 704:
            self.adjusted.append(position)

    def declare(self):
        if self.chance(0.5):
            self.maintain("large trader", self.any_position(), "709=6", "703=FIN|704=3|705=0")
        else:
            self.maintain("spread", self.holding(), "709=4", "703=IAS|704=1|705=0")

    def pay(self):
        row = f"703=PA|704=0|753=1|707=CASH|708={self.random.randint(-500, 500)}.25"
        self.maintain("cash", self.any_position(), "709=3|718=1", row, sender="OPS" if self.chance(0.7) else None)

    def define(self):
        self.definition(self.random.choice([each for each in self.market.contracts if each.terms]))

    def misprice(self):
        self.price(self.random.choice(self.market.priced), self.day_near(-2, -1, -1, 0), self.random.choice([-9, 9]))

    def trespass(self):
        """A firm sends what only an operator or another firm may."""
        firm = self.random.choice([each for each in FIRMS if each in self.careless])
        contract = self.random.choice(self.market.contracts)
        others = [step.text for step in self.story.steps[-12:] if step.sender != firm]
        texts = [
            f"35=d|{self.wrongly_named(contract)}",
            f"35=W|{self.wrongly_named(contract)}|268=1|269=6|270=1|272={self.today}",
            f"35=h|336=1|340=3|75={self.today}",
            f"35=h|336=1|340=2|75={self.closed or self.today}",
        ]
        self.add("trespass", firm, self.random.choice(others if others and self.chance(0.5) else texts))

    def resend(self):
        """A firm sends a request again, as it was or with another quantity."""
        if requests := [step for step in self.story.steps if step.sender != "OPS" and step.text.startswith("35=AL")]:
            step = self.random.choice(requests[-5:])
            text = step.text.replace("|704=", "|704=1") if self.chance(0.5) else step.text
            self.story.steps.append(replace(step, kind="resend", text=text, today=self.today))

    def ask(self):
        firm, account = self.random.choice(OWNERS)
        filters = ["", f"|1={account}", "|724=1", "|724=4", "|724=8", "|581=1", "|724=7", f"|715={self.day_near(-2)}"]
        self.add("request", firm, f"35=AN|710={self.new_id()}{self.random.choice(filters)}")
