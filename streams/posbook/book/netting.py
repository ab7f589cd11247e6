"""Netting a long against a short, and putting it back when what was netted is taken away."""

from collections.abc import Callable, Iterable
from decimal import Decimal

from posbook.book.entries import CUTS, POSITION_TYPES, Entry, QuantityEntry, Row
from posbook.book.numbers import ZERO
from posbook.book.position import Position

# The rows that only make a position sound again. Later input may take back some of what is on them.
MENDING_ROWS = frozenset({Row.RENETTED, *CUTS.values()})


def receive(position: Position, date: str, row: Row, quantity: Decimal, nets: bool) -> None:
    """Book what was bought (positive) or sold, and net it against the other side where that is free."""
    position.add(date, row, max(quantity, ZERO), max(-quantity, ZERO))
    if nets:
        net(position, date, abs(quantity))


def net(position: Position, date: str, most: Decimal, left_alone: Callable[[str], Decimal] | None = None) -> None:
    """Take up to `most` off both sides, but for the overlap that `left_alone` gives for each date.

    What cannot be netted on `date` is netted on the first later one that has both sides.
    """
    days = position.since(date)
    for index, day in enumerate(days):
        amount = most
        for later in days[index:]:
            amount = min(amount, later.overlap() if left_alone is None else later.overlap() - left_alone(later.date))
        if amount > 0:
            position.add(day.date, Row.NETTED, -amount, -amount)
            most -= amount


def put_back(position: Position, date: str, amount: Decimal) -> None:
    """Add to both sides. A negative amount takes away what was added on that date, as far as any is left."""
    change_mending(position, date, Row.RENETTED, amount)


def change_mending(position: Position, date: str, row: Row, amount: Decimal) -> None:
    """Book on one of the `MENDING_ROWS`. An amount that goes against the row takes no more than is left there."""
    held, count = position.day(date).row(row), 1
    if (amount < 0) == (row is Row.RENETTED):
        amount = min(amount, -held.long, key=abs)
        count = -held.count if amount == -held.long else 0
    if amount:
        position.post(QuantityEntry(date, row, amount, amount if row is Row.RENETTED else ZERO, count))


def cut(position: Position, date: str, row: Row, excess: Decimal, number: int) -> None:
    """Cut a pledge or an abandonment by what it exceeds the long that is left. `number` is the command's."""
    if excess > 0:
        change_mending(position, date, CUTS[row], -excess)
        position.cut_by = number


def take_back_cuts(position: Position, undone: Iterable[Entry]) -> None:
    """Take back the cuts of pledges and abandonments that are being undone. Else they would be released twice."""
    for entry in undone:
        if type(entry) is QuantityEntry and entry.row in CUTS:
            left, row = entry.long, CUTS[entry.row]
            for day in position.since(entry.date):
                if (amount := min(left, -day.row(row).long)) > 0:
                    change_mending(position, day.date, row, amount)
                    left -= amount


def freed_by_undoing(entries: Iterable[Entry]) -> Decimal:
    """Return how much of either side some entries had used up."""
    quantities = (entry for entry in entries if type(entry) is QuantityEntry and entry.row in POSITION_TYPES)
    return sum(
        (each.long if each.row is Row.EXERCISED else max(-each.long, -each.short, ZERO) for each in quantities), ZERO
    )


def take_back(position: Position, most: Decimal, after: str = "") -> None:
    """Take back up to `most` of what was put back. Once something else has given it back, it would count twice."""
    for index, day in enumerate(position.days):
        if Row.RENETTED in day.rows and day.date > after:
            room = min(later.overlap() for later in position.days[index:])
            if (amount := min(day.rows[Row.RENETTED].long, room, most)) > 0:
                put_back(position, day.date, -amount)
                most -= amount


def mend(position: Position, date: str, number: int, netted_by: Callable[[str], Decimal] | None = None) -> None:
    """Make a position sound after the command with this number took something away, on `date` and later.

    What was used up becomes the opposite side, and a pledge is cut to what is left. Before that, netting is put back
    to save the pledge, up to what `netted_by` gives for the date.
    """
    added = ZERO
    for day in position.since(date):
        if (twice := day.row(Row.NETTED).long + day.row(Row.CHANGED).long) > 0:  # a request had put it back already
            position.add(day.date, Row.NETTED, -twice, -twice)
        lacking = max(-day.long, -day.short, ZERO)
        if netted_by is not None and day.pledged > day.long + lacking:
            lacking = max(lacking, min(day.pledged - day.long, netted_by(day.date) - added))
        if lacking:
            put_back(position, day.date, lacking)
            take_back(position, lacking, after=day.date)
            position.renetted_by, added = number, added + lacking
        cut(position, day.date, Row.PLEDGED, day.pledged - day.long, number)
        if day.pledged < 0:
            position.add(day.date, Row.PLEDGED, -day.pledged)
        if day.abandoned < 0:
            position.add(day.date, Row.ABANDONED, -day.abandoned)
