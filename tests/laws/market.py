"""The calendar, the contracts and the prices of a story."""

from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from random import Random

# Thursday to Friday of the next week. Nothing is dated after LAST_DAY, on which every story ends with a close.
DAYS = [f"202603{day}" for day in range(12, 21)]
LAST_DAY = "20260324"
WEEKEND, HOLIDAY = ("20260314", "20260315"), "20260318"


def noon_ms(date):
    return int(datetime.strptime(date, "%Y%m%d").replace(hour=12, tzinfo=UTC).timestamp()) * 1000


def joined(fields):
    return "|".join(f"{tag}={value}" for tag, value in fields.items())


@dataclass(eq=False)
class Contract:
    """`identity` and `terms` are fields by tag. An operator never names the terms of one that is not `listed`."""

    identity: dict
    terms: dict
    level: int
    underlying: "Contract | None" = None
    listed: bool = True

    def __getitem__(self, tag):
        return (self.identity | self.terms).get(tag)

    @property
    def series(self):
        return series_of(self)

    @property
    def is_future(self):
        return self[167] == "FUT"

    @property
    def is_option(self):
        return self[201] is not None


def series_of(fields):
    """The name of the instrument of a contract or a reply."""
    return " ".join(str(part) for part in (fields[55], fields[200] or fields[541], fields[201], fields[202]) if part)


class Market:
    """A few contracts, so that messages often meet in one position. Any day may be an expiry, a business day or not."""

    def __init__(self, random, unlisted):
        self._salt = random.random()
        self.holidays = [HOLIDAY] if random.random() < 0.5 else []
        self.business_days = [day for day in DAYS if day not in (*WEEKEND, *self.holidays)]
        first, second = sorted(random.choices(DAYS[2:], k=2))
        future = Contract({55: "ES", 200: "202603"}, {167: "FUT", 541: second, 231: 50, 15: "USD"}, 5000)
        far_future = Contract({55: "NK", 200: "202606"}, {167: "FUT", 541: "20260612", 231: 500, 15: "JPY"}, 0)
        stock, index = Contract({55: "IBM"}, {}, 150), Contract({55: "SPX"}, {}, 6000)

        def option(identity, terms, underlying, listed=True):
            identity |= {201: random.choice("01"), 202: underlying.level + random.randint(-2, 2)}
            terms |= {15: "USD", 711: 1, 311: underlying[55]} | ({313: underlying[200]} if underlying[200] else {})
            return Contract(identity, terms, 9, underlying, listed)

        options = [
            option({55: "EW", 200: "202603"}, {167: "OOF", 541: first, 231: 50}, future),
            option({55: "IBM", 541: random.choice(DAYS[2:])}, {167: "OPT", 231: 100}, stock),
            option({55: "SPXW", 541: random.choice(DAYS[1:])}, {231: 100, 1193: "C", 1194: random.choice("01")}, index),
        ]
        self.contracts = [future, *random.sample(options, 2), *random.sample([far_future, stock], 1)]
        if unlisted:
            bond = Contract({55: "ZB", 200: "202606"}, {167: "FUT", 231: 1000, 15: "USD"}, 110, listed=False)
            flex = option({55: "FLEX", 200: "202603"}, {541: random.choice(DAYS[1:]), 231: 100}, stock, listed=False)
            self.contracts.append(random.choice([bond, flex]))
        needed = [each.underlying or each for each in self.contracts]
        self.priced = list(dict.fromkeys(needed))

    def price(self, contract, date):
        """The true settlement price. It is near every strike, and for one future often negative."""
        return contract.level + Decimal(Random(f"{self._salt} {contract.series} {date}").randint(-20, 20)) / 4

    def last_day_of(self, contract):
        """The business day on which a contract expires, or LAST_DAY if it outlives the story."""
        if contract[541] is None or contract[541] > LAST_DAY:
            return LAST_DAY
        return max(day for day in self.business_days if day <= contract[541])
