"""Sums that hold whatever the rules are: a position's postings add up to it, on each date that is kept."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from msgspec import DecodeError

from posbook.book import postings
from posbook.book.dates import CALENDARS, Calendar
from posbook.book.day import DAYS, Day
from posbook.book.entries import QuantityEntry
from posbook.book.keys import CALENDAR, EARLIER_DAY, POSITION, POSTING
from posbook.book.numbers import ZERO, exact, plain
from posbook.book.position import POSITIONS
from posbook.book.postings import POSTINGS, BeforePostings, ByClose, ByReopening, Posting
from posbook.errors import BrokenInvariantError
from posbook.storage.table import Readable

# By date and by what is summed, such as "TQ long" or "FMTM".
_Sums = defaultdict[tuple[str, str], Decimal]


class Discrepancy(NamedTuple):
    """An entry of the table that does not add up, and how."""

    key: bytes
    text: str


def discrepancies(table: Readable) -> Iterator[Discrepancy]:
    """Yield each position that its postings do not add up to, and each posting that belongs to no position."""
    kept_from, reached = (CALENDARS.get(table, CALENDAR) or Calendar()).kept_from, 0
    for key, value in table.scan(POSITION):
        try:
            count, texts = _check_position(table, key[len(POSITION) :], value, kept_from)
        except (DecodeError, BrokenInvariantError):
            count, texts = 0, ["it, or one of its days or postings, is unreadable"]
        reached += count
        yield from (Discrepancy(key, text) for text in texts[:1])
    if reached != sum(1 for _ in _effective_postings(table)):
        yield from _strays(table)


def _has_effect(posting: Posting) -> bool:
    return bool(posting.entries or posting.amounts or posting.other_cash)


def _effective_postings(table: Readable) -> Iterator[tuple[bytes, Posting]]:
    for key, value in table.scan(POSTING):
        try:
            if _has_effect(posting := POSTINGS.decode(value)):
                yield key, posting
        except (DecodeError, BrokenInvariantError):
            continue  # its position has said so


def _strays(table: Readable) -> Iterator[Discrepancy]:
    for key, posting in _effective_postings(table):
        stored = table.get(POSITION + postings.position_key_in(key))
        try:
            last = stored and POSITIONS.decode(stored).last_posting
        except (DecodeError, BrokenInvariantError):
            continue
        if not last or (last.number, last.part) < (posting.link.number, posting.link.part):
            yield Discrepancy(key, "its position does not have it" if stored else "its position is gone")


@exact
def _check_position(table: Readable, position_key: bytes, value: bytes, kept_from: str) -> tuple[int, list[str]]:
    """Go back from the position through its postings. Return how many of them had an effect, and what is wrong."""
    record, posted, count, texts = POSITIONS.decode(value), _Sums(Decimal), 0, []
    left, oldest = Day("", record.latest.long, record.latest.short), None
    for oldest in postings.of_position(table, position_key, record.last_posting):
        count += _has_effect(oldest)
        if (oldest.long, oldest.short) != (left.long, left.short):
            texts.append(
                f"posting {oldest.link.number} left {_sides(oldest)}, and what came after it starts from {_sides(left)}"
            )
            left.long, left.short = oldest.long, oldest.short
        for entry in oldest.entries:
            if type(entry) is QuantityEntry:
                left.carry(entry.row, -entry.long, -entry.short)
                posted[entry.date, f"{entry.row} long"] += entry.long
                posted[entry.date, f"{entry.row} short"] += entry.short
        for name, amount in _money(oldest).items():
            posted[oldest.cause.date if isinstance(oldest.cause, ByClose | ByReopening) else oldest.date, name] += (
                amount
            )
    is_whole = oldest.previous is None and oldest.cause != BeforePostings(True) if oldest else not record.last_posting
    if is_whole and (left.long or left.short):
        texts.append(f"its postings do not account for {_sides(left)}")
    days = [*(DAYS.decode(day) for _, day in table.scan(EARLIER_DAY + position_key)), record.latest]
    return count, texts + _compare_days(days, posted, kept_from)


def _compare_days(days: list[Day], posted: _Sums, kept_from: str) -> list[str]:
    held, texts = _Sums(Decimal), []
    for before, day in zip([None, *days], days, strict=False):
        if before is not None and (before.long, before.short) != ((start := day.start()).long, start.short):
            texts.append(f"{before.date} ends with {_sides(before)}, and {day.date} does not start with that")
        for row, sides in day.rows.items():
            held[day.date, f"{row} long"], held[day.date, f"{row} short"] = sides.long, sides.short
        held |= {(day.date, name): amount for name, amount in _money(day).items()}
    for date, name in sorted(held.keys() | posted.keys()):
        ours, theirs = held.get((date, name), ZERO), posted.get((date, name), ZERO)
        if date >= kept_from and ours != theirs:
            texts.append(f"{name} on {date} is {plain(ours)}, and its postings add up to {plain(theirs)}")
    return texts


def _money(held: Day | Posting) -> dict[str, Decimal]:
    return {name.value: each for name, each in held.amounts.items()} | {
        f"CASH in {currency}": each for currency, each in held.other_cash.items()
    }


def _sides(held: Day | Posting) -> str:
    return f"{plain(held.long)}/{plain(held.short)}"
