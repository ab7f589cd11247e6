"""A position while it is being read or changed. Earlier days are loaded only when they are asked for."""

from decimal import Decimal

from posbook.book.instrument import Instrument
from posbook.book.keys import EARLIER_DAY, POSITION
from posbook.book.numbers import LIMIT, WHOLE_DIGITS, ZERO, plain
from posbook.book.position import ADJUSTED, CHANGED, DAYS, NETTED, POSITIONS, Day, Entry, Position
from posbook.book.refusals import Reason, RefusedError
from posbook.errors import BrokenInvariantError
from posbook.storage.table import Table


class Holding:
    """`key` is the owner's key and then `name`, the instrument's. `posted` is what the present command has booked."""

    __slots__ = ("days", "instrument", "key", "name", "oldest_date", "posted", "previous_date", "table")

    def __init__(self, table: Table, key: bytes, name: str, position: Position | Instrument) -> None:
        self.table, self.key, self.name = table, key, name
        self.posted: list[Entry] = []
        if isinstance(position, Position):
            self.instrument, self.days = position.instrument, [position.latest]
            self.oldest_date, self.previous_date = position.oldest_date, position.previous_date
        else:
            self.instrument, self.days, self.oldest_date, self.previous_date = position, [], "", ""

    def since(self, date: str) -> list[Day]:
        """The days that have a record, from `date` on."""
        days = self.days
        if date <= self.previous_date and date < days[0].date:
            prefix = EARLIER_DAY + self.key
            stored = (DAYS.decode(value) for _, value in self.table.scan(prefix, prefix + date.encode()))
            days[:0] = [day for day in stored if day.date < days[0].date]
        return [day for day in days if day.date >= date]

    def as_of(self, date: str) -> Day:
        """For reading: a date with no record does not get one."""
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
        """For changing."""
        days = self.days
        if days and days[-1].date == date:
            return days[-1]
        if not days:
            days.append(Day(date))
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

    def from_day(self, date: str) -> list[Day]:
        self.day(date)
        return self.since(date)

    def free_long(self, date: str) -> Decimal:
        """What is neither pledged nor abandoned, on this date and on every later one."""
        return min(day.free_long() for day in self.from_day(date))

    def post(self, entry: Entry) -> None:
        self.day(entry.date).record(entry)
        self.posted.append(entry)
        for day in self.days:
            if day.date >= entry.date:
                day.carry(entry.row, entry.long, entry.short)

    def check(self) -> None:
        for day in self.days:
            if day.long < ZERO or day.short < ZERO:
                side, left = ("long", day.long) if day.long < 0 else ("short", day.short)
                raise self._insufficient(f"the {side} position in {{}} would be {plain(left)}", day)
            if day.pledged or day.abandoned:
                self._check_set_aside(day)
            if day.long >= LIMIT or day.short >= LIMIT:
                raise self._overflow()
            if len(day.rows) > (ADJUSTED in day.rows):  # adjustments alone are FIN less SOD, which are both in range
                self._check_rows(day)

    def _check_set_aside(self, day: Day) -> None:
        if day.pledged < 0 or day.abandoned < 0:
            raise self._insufficient("more of {} would be released than is set aside", day)
        if day.long < day.pledged:
            long, pledged = plain(day.long), plain(day.pledged)
            raise self._insufficient(f"the long position in {{}} would be {long}, below the {pledged} pledged", day)

    def _check_rows(self, day: Day) -> None:
        if any(count < 0 for _, _, count in day.rows.values()):
            raise BrokenInvariantError(f"more was undone than booked in {self.key!r} on {day.date}")
        if day.row(NETTED)[0] + day.row(CHANGED)[0] > 0:
            raise self._insufficient("more of {} would be put back than was netted", day)
        if any(abs(side) >= LIMIT for sides in day.reported_rows().values() for side in sides):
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

    def save(self) -> None:
        days = self.days
        if len(days) > 1:
            earlier = days[:-1]
            for day in earlier:
                self.table.put(EARLIER_DAY + self.key + day.date.encode(), DAYS.encode(day))
            self.oldest_date = min(self.oldest_date or earlier[0].date, earlier[0].date)
            self.previous_date = earlier[-1].date
        position = Position(self.instrument, days[-1], self.oldest_date, self.previous_date)
        self.table.put(POSITION + self.key, POSITIONS.encode(position))
