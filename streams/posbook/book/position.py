"""One position on one date, and the rows that explain it."""

from decimal import Decimal
from functools import lru_cache
from itertools import groupby

from msgspec import Raw, Struct

from posbook.book.instrument import Instrument
from posbook.book.numbers import ZERO
from posbook.storage.codec import Codec

# The book's own rows are finer than FIX's, because each kind of change is undone on its own.
TRADED, AS_OF = "TQ", "ASF"
ADJUSTED = "ADJ"
NETTED = "NET"  # by a trade or a delivery
CHANGED = "PCS"  # netted, or put back, on request
RENETTED = "RENET"  # netting put back, because a close took away what had been netted
LAPSED = "LAPSE"
EXERCISED, ASSIGNED = "EX", "AS"
FROM_EXERCISE, FROM_ASSIGNMENT = "TX", "TA"
DISPOSITIONS = ("IAS", "IES", "XM")
PLEDGED, ABANDONED = "PLEDGE", "DNE"
# These hold what money is worked out from, in place of a long and a short.
FILLS = "FILLS"  # signed quantity; signed quantity times price
STRIKE_MONEY = "STRIKE"  # the amount; nothing
CASH_UNITS = "UNITS"  # what a point of the underlying pays; the same, times the strike
# These start a row's name.
THRESHOLD = "IF "  # and then the amount
LARGE_TRADER = "LT "  # and then the request's number and PosType
BY_CLOSE = "CLOSE"  # no quantity: the close changed this position

# The rows that make up FIN, with their PosType(703), in the order of a report.
POSITION_TYPES = {
    TRADED: "TQ",
    AS_OF: "ASF",
    **dict.fromkeys((ADJUSTED, NETTED, CHANGED, RENETTED, LAPSED), "PA"),
    **{row: row for row in (EXERCISED, ASSIGNED, FROM_EXERCISE, FROM_ASSIGNMENT)},
}
SHOWN = frozenset({*POSITION_TYPES, *DISPOSITIONS, PLEDGED})
_TAKEN_AWAY = frozenset({EXERCISED, ASSIGNED})

Sides = tuple[Decimal, Decimal]
_NO_ROW = (ZERO, ZERO, 0)


@lru_cache(maxsize=1024)
def _rows_by_type(present: tuple[str, ...]) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """Each PosType(703) that a report may show, in order, with those of a day's rows that add up to it."""
    types = POSITION_TYPES | {row: row for row in DISPOSITIONS}
    rows = [row for row in types if row in present]
    return tuple((position_type, tuple(names)) for position_type, names in groupby(rows, types.__getitem__))


class Entry(Struct, array_like=True, gc=False):
    """An amount on one row of one position, made of `count` bookings. Its opposite undoes it."""

    position: str
    date: str
    row: str
    long: Decimal
    short: Decimal
    count: int = 1

    def opposite(self) -> "Entry":
        return Entry(self.position, self.date, self.row, -self.long, -self.short, -self.count)


class Total(Struct, array_like=True):
    """What the standing requests of one type booked on one day. Those numbered below `since` are all undone."""

    entries: list[Entry] = []
    since: int = 0

    def add(self, entry: Entry) -> None:
        for index, held in enumerate(self.entries):
            if held.row == entry.row and held.position == entry.position and held.date == entry.date:
                held.long += entry.long
                held.short += entry.short
                held.count += entry.count
                if not held.count:
                    del self.entries[index]
                return
        self.entries.append(Entry(entry.position, entry.date, entry.row, entry.long, entry.short, entry.count))


class Day(Struct, array_like=True, omit_defaults=True):
    """`long` and `short` are FIN; they, `pledged` and `abandoned` carry on to the next day.

    A row is a long, a short and its number of bookings, and goes when all are undone. The close sets `amounts`.
    """

    date: str
    long: Decimal = ZERO
    short: Decimal = ZERO
    rows: dict[str, tuple[Decimal, Decimal, int]] = {}
    totals: dict[str, Total] = {}
    pledged: Decimal = ZERO
    abandoned: Decimal = ZERO
    amounts: dict[str, Decimal] = {}

    def row(self, name: str) -> Sides:
        return self.rows.get(name, _NO_ROW)[:2]

    def record(self, entry: Entry) -> None:
        long, short, count = self.rows.get(entry.row, _NO_ROW)
        if count + entry.count:
            self.rows[entry.row] = (long + entry.long, short + entry.short, count + entry.count)
        else:
            del self.rows[entry.row]

    def carry(self, row: str, long: Decimal, short: Decimal) -> None:
        """Let an amount booked on this date or an earlier one count in the balances."""
        if row in _TAKEN_AWAY:
            self.long -= long
            self.short -= short
        elif row in POSITION_TYPES:
            self.long += long
            self.short += short
        elif row == PLEDGED:
            self.pledged += long
        elif row == ABANDONED:
            self.abandoned += long

    def quiet_day_after(self, date: str) -> "Day":
        return Day(date, self.long, self.short, pledged=self.pledged or ZERO, abandoned=self.abandoned or ZERO)

    def quiet_day_before(self, date: str) -> "Day":
        day = self.quiet_day_after(date)
        for row, (long, short, _) in self.rows.items():
            day.carry(row, -long, -short)
        return day

    def start(self) -> Sides:
        start_long, start_short = self.long, self.short
        for row, (long, short, _) in self.rows.items():
            if row in _TAKEN_AWAY:
                start_long, start_short = start_long + long, start_short + short
            elif row in POSITION_TYPES:
                start_long, start_short = start_long - long, start_short - short
        return start_long, start_short

    def free_long(self) -> Decimal:
        return max(self.long - self.pledged - self.abandoned, ZERO)

    def netted(self) -> Decimal:
        return -(self.row(NETTED)[0] + self.row(CHANGED)[0] + self.row(RENETTED)[0])

    def thresholds(self) -> list[tuple[Decimal, Decimal]]:
        """Exercises that wait for the close: how far in the money, and how many."""
        waiting = ((row, long) for row, (long, _, _) in self.rows.items() if row.startswith(THRESHOLD))
        return sorted((Decimal(row.removeprefix(THRESHOLD)), long) for row, long in waiting)

    def waiting(self) -> Decimal:
        return sum((long for _, long in self.thresholds()), ZERO)

    def large_trader_row(self) -> dict[str, Sides]:
        """The latest submission that stands, under the PosType that it came with."""
        submissions = [row.split(" ", 2) for row in self.rows if row.startswith(LARGE_TRADER)]
        if not submissions:
            return {}
        latest = max(submissions, key=lambda words: int(words[1]))
        return {latest[2]: self.row(" ".join(latest))}

    def reported_rows(self) -> dict[str, Sides]:
        """SOD, the rows that are not zero, and FIN, by PosType(703)."""
        rows, left_long, left_short = self.rows, self.long, self.short
        reported = {"SOD": self.start()}
        for position_type, names in _rows_by_type(tuple(rows)):
            long, short, _ = rows[names[0]]
            for name in names[1:]:
                long, short = long + rows[name][0], short + rows[name][1]
            if position_type in DISPOSITIONS:  # the position may have shrunk since they were made
                long, short = min(long, left_long), min(short, left_short)
                left_long, left_short = left_long - long, left_short - short
            if long or short:
                reported[position_type] = long, short
        reported["FIN"] = self.long, self.short
        return reported


class Position(Struct, array_like=True, omit_defaults=True):
    """Most commands touch only the latest day, so it is stored with the terms. Other days have their own keys."""

    instrument: Instrument
    latest: Day
    oldest_date: str = ""
    previous_date: str = ""


class _Ending(Struct, array_like=True, gc=False):
    """The first fields of a Day, with its numbers as they are spelled."""

    date: str
    long: str = "0"
    short: str = "0"


class Glimpse(Struct, array_like=True, gc=False):
    """The first fields of a Position. It is several times quicker to read than the whole."""

    instrument: Raw
    latest: _Ending

    def is_held_on(self, date: str) -> bool:
        """False also where only an earlier day's record can tell."""
        latest = self.latest
        return latest.date <= date and bool(Decimal(latest.long) or Decimal(latest.short))


POSITIONS: Codec[Position] = Codec(Position)
GLIMPSES: Codec[Glimpse] = Codec(Glimpse)
DAYS: Codec[Day] = Codec(Day)
