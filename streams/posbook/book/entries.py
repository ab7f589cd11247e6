"""Entries: the smallest changes to a position. Each has an opposite that undoes it, and like ones add up."""

from decimal import Decimal
from enum import StrEnum

from msgspec import Struct


class Row(StrEnum):
    """What a quantity is booked as. These are finer than PosType(703), because each is undone on its own."""

    TRADED = "TQ"
    AS_OF = "ASF"
    ADJUSTED = "ADJ"
    NETTED = "NET"  # by a trade or a delivery
    CHANGED = "PCS"  # netted, or put back, on request
    RENETTED = "RENET"  # added to both sides, because what had been used up was taken away
    LAPSED = "LAPSE"
    EXERCISED = "EX"
    ASSIGNED = "AS"
    FROM_EXERCISE = "TX"
    FROM_ASSIGNMENT = "TA"
    INTRA_SPREAD = "IAS"
    INTER_SPREAD = "IES"
    CROSS_MARGIN = "XM"
    PLEDGED = "PLEDGE"
    ABANDONED = "DNE"
    PLEDGE_CUT = "PLEDGE CUT"  # negative: what was set aside was cut, because the long was taken away
    ABANDONMENT_CUT = "DNE CUT"
    BY_CLOSE = "CLOSE"  # no quantity: the close changed this position


# The rows that make up FIN, with their PosType(703), in the order of a report.
POSITION_TYPES = {
    Row.TRADED: "TQ",
    Row.AS_OF: "ASF",
    **dict.fromkeys((Row.ADJUSTED, Row.NETTED, Row.CHANGED, Row.RENETTED, Row.LAPSED), "PA"),
    **{row: row.value for row in (Row.EXERCISED, Row.ASSIGNED, Row.FROM_EXERCISE, Row.FROM_ASSIGNMENT)},
}
# Of those, the ones that are subtracted.
TAKEN_AWAY = frozenset({Row.EXERCISED, Row.ASSIGNED})
# Margin dispositions, by PosType(703). They are not part of FIN.
DISPOSITIONS = {row.value: row for row in (Row.INTRA_SPREAD, Row.INTER_SPREAD, Row.CROSS_MARGIN)}
# The rows that set a long aside, each with the row that cuts it.
CUTS = {Row.PLEDGED: Row.PLEDGE_CUT, Row.ABANDONED: Row.ABANDONMENT_CUT}
# The rows that a report tells of.
SHOWN = frozenset({*POSITION_TYPES, *DISPOSITIONS.values(), Row.PLEDGED, Row.PLEDGE_CUT})


class Basis(StrEnum):
    """What the close works money out from."""

    FILLS = "FILLS"  # contracts that were bought or, if negative, sold
    STRIKE_MONEY = "STRIKE"  # only a cost: what was paid for the underlying of an option
    CASH_UNITS = "UNITS"  # units of the underlying that a cash-settled option stands for


class AmountType(StrEnum):
    """PosAmtType(707)."""

    START_OF_DAY_VARIATION = "SMTM"
    TRADE_VARIATION = "TVAR"
    FINAL_VARIATION = "FMTM"  # the sum of those two
    PREMIUM = "PREM"
    SETTLEMENT = "SETL"
    CASH = "CASH"


# A positive amount is received by the position's owner.
Amounts = dict[AmountType, Decimal]


class RequestKind(StrEnum):
    """What a maintenance request does. A request with no reference undoes the day's total of its kind."""

    ADJUSTMENT = "adjustment"
    NETTING = "netting"
    DISPOSITION = "margin disposition"
    EXERCISE = "exercise"
    ABANDONMENT = "abandonment"
    PLEDGE = "pledge"
    LARGE_TRADER = "large-trader submission"


class QuantityEntry(Struct, array_like=True, tag=0, gc=False):
    """A long and a short on one row. In every entry, `count` is the number of bookings that it is made of."""

    date: str
    row: Row
    long: Decimal
    short: Decimal
    count: int = 1

    def opposite(self) -> "QuantityEntry":
        """Return the entry that undoes this one."""
        return QuantityEntry(self.date, self.row, -self.long, -self.short, -self.count)

    def plus(self, other: "Entry") -> "QuantityEntry | None":
        """Return the sum with a like entry of the same date, and None for any other."""
        if type(other) is not QuantityEntry or other.row is not self.row or other.date != self.date:
            return None
        long, short = self.long + other.long, self.short + other.short
        return QuantityEntry(self.date, self.row, long, short, self.count + other.count)


class AccrualEntry(Struct, array_like=True, tag=1, gc=False):
    """Signed units, and what they cost. At a price, they have earned `units` times the price, less `cost`."""

    date: str
    basis: Basis
    units: Decimal
    cost: Decimal
    count: int = 1

    def opposite(self) -> "AccrualEntry":
        """Return the entry that undoes this one."""
        return AccrualEntry(self.date, self.basis, -self.units, -self.cost, -self.count)

    def plus(self, other: "Entry") -> "AccrualEntry | None":
        """Return the sum with a like entry of the same date, and None for any other."""
        if type(other) is not AccrualEntry or other.basis is not self.basis or other.date != self.date:
            return None
        units, cost = self.units + other.units, self.cost + other.cost
        return AccrualEntry(self.date, self.basis, units, cost, self.count + other.count)


class ThresholdEntry(Struct, array_like=True, tag=2, gc=False):
    """An exercise of `long` that waits for the close, and happens if the option is `threshold` in the money."""

    date: str
    threshold: Decimal
    long: Decimal
    count: int = 1

    def opposite(self) -> "ThresholdEntry":
        """Return the entry that undoes this one."""
        return ThresholdEntry(self.date, self.threshold, -self.long, -self.count)

    def plus(self, other: "Entry") -> "ThresholdEntry | None":
        """Return the sum with a like entry of the same date, and None for any other."""
        if type(other) is not ThresholdEntry or other.threshold != self.threshold or other.date != self.date:
            return None
        return ThresholdEntry(self.date, self.threshold, self.long + other.long, self.count + other.count)


class LargeTraderEntry(Struct, array_like=True, tag=3, gc=False):
    """What the request with this number says is held. It is recorded, and changes no quantity."""

    date: str
    number: int
    position_type: str
    long: Decimal
    short: Decimal
    count: int = 1

    def opposite(self) -> "LargeTraderEntry":
        """Return the entry that undoes this one."""
        return LargeTraderEntry(self.date, self.number, self.position_type, self.long, self.short, -self.count)

    def plus(self, other: "Entry") -> "LargeTraderEntry | None":
        """Return the sum with this entry's opposite, and None for any other."""
        if type(other) is not LargeTraderEntry or other.number != self.number:
            return None
        return LargeTraderEntry(
            self.date, self.number, self.position_type, self.long, self.short, self.count + other.count
        )


class CashEntry(Struct, array_like=True, tag=4, gc=False):
    """Money that an operator books, and that the close pays. With no currency it is in the position's."""

    date: str
    currency: str | None
    amount: Decimal
    count: int = 1

    def opposite(self) -> "CashEntry":
        """Return the entry that undoes this one."""
        return CashEntry(self.date, self.currency, -self.amount, -self.count)

    def plus(self, other: "Entry") -> "CashEntry | None":
        """Return the sum with a like entry of the same date, and None for any other."""
        if type(other) is not CashEntry or other.currency != self.currency or other.date != self.date:
            return None
        return CashEntry(self.date, self.currency, self.amount + other.amount, self.count + other.count)


class SettledOn(Struct, array_like=True, frozen=True):
    """The terms on which an option is exercised. `underlying` is a series."""

    multiplier: str | None
    underlying: str
    is_cash_settled: bool
    delivers_future: bool


class ExerciseTermsEntry(Struct, array_like=True, tag=5):
    """Notes the terms of an exercise, so that the close can see whether they have changed since."""

    date: str
    terms: SettledOn
    count: int = 1

    def opposite(self) -> "ExerciseTermsEntry":
        """Return the entry that undoes this one."""
        return ExerciseTermsEntry(self.date, self.terms, -self.count)

    def plus(self, other: "Entry") -> "ExerciseTermsEntry | None":
        """Return the sum with a like entry of the same date, and None for any other."""
        if type(other) is not ExerciseTermsEntry or other.terms != self.terms or other.date != self.date:
            return None
        return ExerciseTermsEntry(self.date, self.terms, self.count + other.count)


Entry = QuantityEntry | AccrualEntry | ThresholdEntry | LargeTraderEntry | CashEntry | ExerciseTermsEntry


def add_entry(sums: list[Entry], entry: Entry) -> None:
    """Add an entry to a list that has one of each sort. A sort goes when all of its bookings are undone."""
    for index, held in enumerate(sums):
        if (total := held.plus(entry)) is not None:
            if total.count:
                sums[index] = total
            else:
                del sums[index]
            return
    sums.append(entry)
