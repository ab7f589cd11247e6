"""A position: how it is stored, and how it is read and changed. Earlier days are loaded only when asked for."""

from decimal import Decimal

from msgspec import Raw, Struct

from posbook.book.day import DAYS, Day
from posbook.book.entries import Entry, QuantityEntry, Row, add_entry
from posbook.book.instrument import Instrument
from posbook.book.keys import EARLIER_DAY, POSITION
from posbook.book.numbers import LIMIT, WHOLE_DIGITS, ZERO, plain
from posbook.book.postings import Link
from posbook.book.refusals import Reason, RefusedError
from posbook.book.terms import OwnTerms
from posbook.errors import BrokenInvariantError
from posbook.storage.codec import Codec
from posbook.storage.table import Table

_ADJUSTED, _CHANGED = Row.ADJUSTED, Row.CHANGED  # looking a member up in an enum is slow
# No sum of a day's rows can reach the limit unless one of them is at least this.
_LARGE = Decimal(10 ** (WHOLE_DIGITS - 2))
# The date of the one day of a position that only a close had made, once that close is reopened.
NEVER = "00000000"
_NO_DAY = Day(NEVER)


class PositionRecord(Struct, array_like=True, omit_defaults=True):
    """A position as it is stored. Most commands touch only the latest day; other days have their own keys.

    `instrument` has the terms from operators' messages, and `firm_terms` those from its firm's. `earlier_terms` are
    those of closed days. `renetted_by` is the last command that put netting back, `cut_by` the last that cut what
    was set aside, and `cash_until` the latest date of a cash adjustment.
    """

    instrument: Instrument
    latest: Day
    last_posting: Link | None = None
    oldest_date: str = ""
    previous_date: str = ""
    firm_terms: Instrument | None = None
    clearing_organization: str | None = None
    renetted_by: int = 0
    cash_until: str = ""
    earlier_terms: list[tuple[int, OwnTerms]] = []
    cut_by: int = 0


class _DayHead(Struct, array_like=True, gc=False):
    date: str
    long: Decimal = ZERO
    short: Decimal = ZERO


class PositionHead(Struct, array_like=True, gc=False):
    """The first fields of a PositionRecord. It is several times quicker to read than the whole."""

    instrument: Raw
    latest: _DayHead

    def is_held_on(self, date: str) -> bool:
        """Tell whether it is surely not flat on a date. It says no where only an earlier day's record can tell."""
        latest = self.latest
        return latest.date <= date and bool(latest.long or latest.short)


POSITIONS: Codec[PositionRecord] = Codec(PositionRecord, version=2)
POSITION_HEADS: Codec[PositionHead] = Codec(PositionHead, version=2)


class Position:
    """One account's position in one series. `key` is the owner's key and then `series`, the instrument's.

    `posted` is what the present command has booked, at `price`; the first `undoing` of those undo earlier entries.
    """

    __slots__ = (
        "cash_until",
        "clearing_organization",
        "cut_by",
        "days",
        "earlier_terms",
        "firm_terms",
        "instrument",
        "key",
        "last_posting",
        "oldest_date",
        "posted",
        "previous_date",
        "price",
        "renetted_by",
        "series",
        "table",
        "undoing",
    )

    def __init__(self, table: Table, key: bytes, series: str, stored: PositionRecord | Instrument) -> None:
        self.table, self.key, self.series = table, key, series
        self.posted: list[Entry] = []
        self.undoing = 0
        self.price: Decimal | None = None
        record = stored if isinstance(stored, PositionRecord) else PositionRecord(stored, _NO_DAY)
        self.days = [] if record.latest is _NO_DAY else [record.latest]
        self.instrument = record.instrument
        self.last_posting = record.last_posting
        self.oldest_date = record.oldest_date
        self.previous_date = record.previous_date
        self.firm_terms = record.firm_terms
        self.clearing_organization = record.clearing_organization
        self.renetted_by = record.renetted_by
        self.cash_until = record.cash_until
        self.earlier_terms = record.earlier_terms
        self.cut_by = record.cut_by

    def since(self, date: str) -> list[Day]:
        """Return the days that have a record, from `date` on."""
        days = self.days
        if date <= self.previous_date and date < days[0].date:
            prefix = EARLIER_DAY + self.key
            stored = (DAYS.decode(value) for _, value in self.table.scan(prefix, prefix + date.encode()))
            days[:0] = [day for day in stored if day.date < days[0].date]
        return [day for day in days if day.date >= date]

    def as_of(self, date: str) -> Day:
        """Return the position on a date, for reading. A date with no record does not get one."""
        day = self.days[-1]
        if date > day.date:
            return day.quiet_day_after(date)
        if date < self.days[0].date and date <= self.previous_date:
            prefix = EARLIER_DAY + self.key
            stored = (DAYS.decode(value) for _, value in self.table.scan(prefix, prefix + date.encode()))
            day = next((day for day in stored if day.date < self.days[0].date), self.days[0])
        elif date < day.date:
            day = next(day for day in self.days if day.date >= date)
        return day if day.date == date else day.quiet_day_before(date)

    def day(self, date: str) -> Day:
        """Return the record of a date, to be changed. It is made if there is none."""
        days = self.days
        if days and days[-1].date == date:
            return days[-1]
        if not days or days[-1].date == NEVER:
            days[:] = [Day(date)]
        elif date > days[-1].date:
            days.append(days[-1].quiet_day_after(date))
        else:
            later = self.since(date)
            if later[0].date == date:
                return later[0]
            day = later[0].quiet_day_before(date)
            days.insert(len(days) - len(later), day)
            return day
        return days[-1]

    def free_long(self, date: str) -> Decimal:
        """Return what is neither pledged nor abandoned, on this date and on every later one."""
        self.day(date)
        return min(day.free_long() for day in self.since(date))

    def post(self, entry: Entry) -> None:
        """Book an entry on its date, and carry it into the later ones."""
        self.posted.append(entry)
        if type(entry) is not QuantityEntry:
            add_entry(self.day(entry.date).memos, entry)
            return
        date, days = entry.date, self.days
        (days[-1] if days and days[-1].date == date else self.day(date)).record(entry)
        for day in days:
            if day.date >= date:
                day.carry(entry.row, entry.long, entry.short)

    def add(self, date: str, row: Row, long: Decimal, short: Decimal = ZERO) -> None:
        """Book a quantity on a row."""
        self.post(QuantityEntry(date, row, long, short))

    def booked(self) -> list[Entry]:
        """Return what the present command has booked, apart from what it undid."""
        return self.posted[self.undoing :]

    def check(self) -> None:
        """Refuse the command unless every day that it has changed is sound."""
        for day in self.days:
            if day.long < ZERO or day.short < ZERO:
                side, left = ("long", day.long) if day.long < 0 else ("short", day.short)
                raise self._insufficient(f"the {side} position in {{}} would be {plain(left)}", day)
            if day.pledged or day.abandoned:
                self._check_set_aside(day)
            if len(day.rows) > (_ADJUSTED in day.rows):  # adjustments alone are FIN less SOD, which are both in range
                self._check_rows(day)
            elif day.long >= LIMIT or day.short >= LIMIT:
                raise self._overflow()

    def _check_set_aside(self, day: Day) -> None:
        if day.pledged < 0 or day.abandoned < 0:
            raise self._insufficient("more of {} would be released than is set aside", day)
        if day.long < day.pledged:
            long, pledged = plain(day.long), plain(day.pledged)
            raise self._insufficient(f"the long position in {{}} would be {long}, below the {pledged} pledged", day)

    def _check_rows(self, day: Day) -> None:
        if any(sides.count < 0 for sides in day.rows.values()):
            raise BrokenInvariantError(f"more was undone than booked in {self.key!r} on {day.date}")
        if _CHANGED in day.rows and day.row(Row.NETTED).long + day.row(_CHANGED).long > 0:
            raise self._insufficient("more of {} would be put back than was netted", day)
        self.check_digits(day)

    def check_digits(self, day: Day) -> None:
        """Refuse the command if a row of a day's report would need too many digits."""
        is_large = day.long > _LARGE or day.short > _LARGE
        for sides in day.rows.values():
            is_large = is_large or abs(sides.long) > _LARGE or abs(sides.short) > _LARGE
        if is_large and any(max(abs(each.long), abs(each.short)) >= LIMIT for each in day.reported_rows().values()):
            raise self._overflow()

    def _insufficient(self, text: str, day: Day) -> RefusedError:
        return RefusedError(Reason.INSUFFICIENT, f"{text.format(self.instrument.label())} on {day.date}")

    def _overflow(self) -> RefusedError:
        text = f"the position in {self.instrument.label()} would need more than {WHOLE_DIGITS} digits"
        return RefusedError(Reason.OVERFLOW, text)

    def forget_before(self, date: str) -> bool:
        """Remove the earlier days below `date`; the next day still tells how they ended. Return whether any went."""
        if not self.oldest_date or self.oldest_date >= date:
            return False
        prefix, self.oldest_date = EARLIER_DAY + self.key, ""
        for key, _ in self.table.scan(prefix):
            if (kept := key[len(prefix) :].decode()) >= date:
                self.oldest_date = kept
                break
            self.table.delete(key)
        self.previous_date = self.oldest_date and self.previous_date
        self.days[:-1] = [day for day in self.days[:-1] if day.date >= date]
        return True

    def first_date(self) -> str:
        """Return the earliest date that has a record, or "9" if none has."""
        return "9" if self.days[0].date == NEVER else min(self.oldest_date or "9", self.days[0].date)

    def drop_blank_day(self, date: str, last_closed: str) -> None:
        """Remove the record of `date`, if it is the latest and says nothing. The day before it takes its place."""
        latest = self.days[-1]
        if latest.date != date or not latest.is_blank():
            return
        for earlier in (self.previous_date, self.oldest_date):
            if earlier and len(self.days) == 1:
                self.since(earlier)
        if len(self.days) == 1:
            latest.date = last_closed if latest.long or latest.short else NEVER
            return
        del self.days[-1]
        self.table.delete(EARLIER_DAY + self.key + self.days[-1].date.encode())
        # It is only a bound from here on, which is all that reading needs.
        has_earlier = "" < self.oldest_date < self.days[-1].date
        self.oldest_date, self.previous_date = (self.oldest_date, self.days[-1].date) if has_earlier else ("", "")

    def save(self) -> None:
        """Write the position, and each earlier day that was loaded."""
        days = self.days
        if len(days) > 1:
            earlier = days[:-1]
            for day in earlier:
                self.table.put(EARLIER_DAY + self.key + day.date.encode(), DAYS.encode(day))
            self.oldest_date = min(self.oldest_date or earlier[0].date, earlier[0].date)
            self.previous_date = earlier[-1].date
        record = PositionRecord(
            self.instrument,
            days[-1],
            self.last_posting,
            self.oldest_date,
            self.previous_date,
            self.firm_terms,
            self.clearing_organization,
            self.renetted_by,
            self.cash_until,
            self.earlier_terms,
            self.cut_by,
        )
        self.table.put(POSITION + self.key, POSITIONS.encode(record))
