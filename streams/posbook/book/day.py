"""One position on one date, and the rows that explain it."""

from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from itertools import groupby

from msgspec import Struct

from posbook.book.entries import (
    DISPOSITIONS,
    POSITION_TYPES,
    TAKEN_AWAY,
    AccrualEntry,
    Amounts,
    Basis,
    Entry,
    LargeTraderEntry,
    QuantityEntry,
    RequestKind,
    Row,
    ThresholdEntry,
    add_entry,
)
from posbook.book.numbers import ZERO, exact
from posbook.storage.codec import Codec


class Sides(Struct, array_like=True, frozen=True, gc=False):
    """A long and a short. As a day's row, `count` is the number of bookings that stand."""

    long: Decimal
    short: Decimal
    count: int = 0


NOTHING = Sides(ZERO, ZERO)


@lru_cache(maxsize=1024)
def _rows_by_type(present: tuple[Row, ...]) -> tuple[tuple[str, tuple[Row, ...]], ...]:
    """Return each PosType(703) that a report may show, in order, with those of a day's rows that add up to it."""
    types = POSITION_TYPES | {row: name for name, row in DISPOSITIONS.items()}
    rows = [row for row in types if row in present]
    return tuple((position_type, tuple(names)) for position_type, names in groupby(rows, types.__getitem__))


class Total(Struct, array_like=True):
    """What the standing requests of one kind booked on one day, by series. Those numbered below `since` are undone."""

    entries: dict[str, list[Entry]] = {}
    since: int = 0

    def add(self, series: str, entries: Iterable[Entry]) -> None:
        """Count entries of the position in `series`, or their opposites."""
        sums = self.entries.setdefault(series, [])
        for entry in entries:
            add_entry(sums, entry)
        if not sums:
            del self.entries[series]


class Day(Struct, array_like=True, omit_defaults=True):
    """A position on one date. `long` and `short` are FIN; they, `pledged` and `abandoned` carry on to the next day.

    `rows` sums the day's quantities, and `memos` its other entries. The close sets `amounts`, which are in the
    position's currency, and `other_cash`, which is cash adjustments in others.
    """

    date: str
    long: Decimal = ZERO
    short: Decimal = ZERO
    rows: dict[Row, Sides] = {}
    totals: dict[RequestKind, Total] = {}
    memos: list[Entry] = []
    pledged: Decimal = ZERO
    abandoned: Decimal = ZERO
    amounts: Amounts = {}
    other_cash: dict[str, Decimal] = {}

    def is_blank(self) -> bool:
        """Tell whether it says nothing that the day before it does not."""
        return not (self.rows or self.totals or self.memos or self.amounts or self.other_cash)

    def row(self, row: Row) -> Sides:
        """Return what was booked on a row on this date."""
        return self.rows.get(row, NOTHING)

    def record(self, entry: QuantityEntry) -> None:
        """Add an entry of this date to its row. The row goes when all of its bookings are undone."""
        held = self.rows.get(entry.row, NOTHING)
        if count := held.count + entry.count:
            self.rows[entry.row] = Sides(held.long + entry.long, held.short + entry.short, count)
        else:
            del self.rows[entry.row]

    def carry(self, row: Row, long: Decimal, short: Decimal) -> None:
        """Let a quantity that was booked on this date or an earlier one count in the balances."""
        if row in TAKEN_AWAY:
            self.long -= long
            self.short -= short
        elif row in POSITION_TYPES:
            self.long += long
            self.short += short
        elif row is Row.PLEDGED or row is Row.PLEDGE_CUT:
            self.pledged += long
        elif row is Row.ABANDONED or row is Row.ABANDONMENT_CUT:
            self.abandoned += long

    def quiet_day_after(self, date: str) -> "Day":
        """Return a later date on which nothing was booked."""
        return Day(date, self.long, self.short, pledged=self.pledged or ZERO, abandoned=self.abandoned or ZERO)

    @exact
    def quiet_day_before(self, date: str) -> "Day":
        """Return an earlier date on which nothing was booked, with nothing between the two."""
        day = self.quiet_day_after(date)
        for row, sides in self.rows.items():
            day.carry(row, -sides.long, -sides.short)
        return day

    def start(self) -> Sides:
        """Return SOD: the position before this date's rows."""
        long, short = self.long, self.short
        for row, sides in self.rows.items():
            if row in TAKEN_AWAY:
                long, short = long + sides.long, short + sides.short
            elif row in POSITION_TYPES:
                long, short = long - sides.long, short - sides.short
        return Sides(long, short)

    def free_long(self) -> Decimal:
        """Return the long that is neither pledged nor abandoned."""
        return max(self.long - self.pledged - self.abandoned, ZERO)

    def overlap(self) -> Decimal:
        """Return how much could be netted: the lesser of the short and the long that is not pledged."""
        return min(self.long - self.pledged, self.short)

    @exact
    def net(self) -> Decimal:
        """Return the long less the short."""
        return self.long - self.short

    @exact
    def available(self) -> Decimal:
        """Return what can be spent of a balance: the long, less the short and the pledge."""
        return self.long - self.short - self.pledged

    def netted(self) -> Decimal:
        """Return how much was taken off both sides on this date."""
        return -(self.row(Row.NETTED).long + self.row(Row.CHANGED).long + self.row(Row.RENETTED).long)

    def accrued(self, basis: Basis) -> AccrualEntry | None:
        """Return the sum of this date's accruals on one basis, if any stand."""
        return next((memo for memo in self.memos if type(memo) is AccrualEntry and memo.basis is basis), None)

    def thresholds(self) -> list[ThresholdEntry]:
        """Return the exercises that wait for the close."""
        return [memo for memo in self.memos if type(memo) is ThresholdEntry]

    def waiting(self) -> Decimal:
        """Return how much of the long waits to be exercised at the close."""
        return sum((each.long for each in self.thresholds()), ZERO)

    def large_trader_row(self) -> dict[str, Sides]:
        """Return the latest large-trader submission that stands, under the PosType(703) that it came with."""
        submissions = (memo for memo in self.memos if type(memo) is LargeTraderEntry)
        latest = max(submissions, key=lambda each: each.number, default=None)
        return {} if latest is None else {latest.position_type: Sides(latest.long, latest.short)}

    @exact
    def reported_rows(self) -> dict[str, Sides]:
        """Return SOD, the rows that are not zero, and FIN, by PosType(703)."""
        rows, left_long, left_short = self.rows, self.long, self.short
        reported = {"SOD": self.start()}
        for position_type, names in _rows_by_type(tuple(rows)):
            long, short = rows[names[0]].long, rows[names[0]].short
            for name in names[1:]:
                long, short = long + rows[name].long, short + rows[name].short
            if position_type in DISPOSITIONS:  # the position may have shrunk since they were made
                long, short = min(long, left_long), min(short, left_short)
                left_long, left_short = left_long - long, left_short - short
            if long or short:
                reported[position_type] = Sides(long, short)
        reported["FIN"] = Sides(self.long, self.short)
        return reported


DAYS: Codec[Day] = Codec(Day, version=2)
