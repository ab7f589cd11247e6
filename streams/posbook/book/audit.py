"""Sums that hold whatever the rules are: a position's postings add up to it, on each date that is kept."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from msgspec import DecodeError

from posbook.book import postings
from posbook.book.dates import CALENDARS, Calendar
from posbook.book.day import DAYS, Day
from posbook.book.entries import QuantityEntry
from posbook.book.keys import CALENDAR, EARLIER_DAY, POSITION, POSTING, REFUSED
from posbook.book.numbers import ZERO, exact, plain
from posbook.book.position import POSITIONS
from posbook.book.postings import POSTINGS, BeforePostings, ByClose, ByReopening, Link, Posting
from posbook.errors import BrokenInvariantError
from posbook.storage.table import Readable

# By date and by what is summed, such as "TQ long" or "FMTM".
_Sums = defaultdict[tuple[str, str], Decimal]
_UNREADABLE = (DecodeError, BrokenInvariantError)


class Discrepancy(NamedTuple):
    """An entry of the table that does not add up, and how."""

    key: bytes
    text: str


def discrepancies(table: Readable) -> Iterator[Discrepancy]:
    """Yield each position that its postings do not add up to, and each posting that nothing leads to."""
    kept_from, reached, faulty = (CALENDARS.get(table, CALENDAR) or Calendar()).kept_from, 0, set[bytes]()
    for key, value in table.scan(POSITION):
        try:
            count, texts = _check_position(table, key[len(POSITION) :], value, kept_from)
        except _UNREADABLE:
            count, texts = 0, ["it, or one of its days or postings, is unreadable"]
        reached += count
        if texts:
            faulty.add(key[len(POSITION) :])
            yield Discrepancy(key, texts[0])
    for key, _ in table.scan(REFUSED):
        if table.get(postings.key_of(key[len(REFUSED) : -8], Link(int.from_bytes(key[-8:])))) is None:
            yield Discrepancy(key, "its posting is gone")
    for key, value in table.scan(POSTING):
        try:
            reached -= _has_effect(POSTINGS.decode(value))
        except _UNREADABLE:
            if postings.position_key_in(key) not in faulty:
                yield Discrepancy(key, "it is unreadable")
    if reached:
        yield from _strays(table, faulty)


def _has_effect(posting: Posting) -> bool:
    return bool(posting.entries or posting.amounts or posting.other_cash)


def _strays(table: Readable, faulty: set[bytes]) -> Iterator[Discrepancy]:
    """Yield the postings that their positions do not lead to. Positions that are known to be faulty are left out."""
    counts = Counter(postings.position_key_in(key) for key, _ in _effective_postings(table))
    reached: dict[bytes, set[Link]] = {}
    for position_key in counts.keys() - faulty:
        record = POSITIONS.get(table, POSITION + position_key)
        history = postings.of_position(table, position_key, record.last_posting if record else None)
        if len(links := {each.link for each in history if _has_effect(each)}) != counts[position_key]:
            reached[position_key] = links
    for key, posting in _effective_postings(table):
        if (position_key := postings.position_key_in(key)) in reached and posting.link not in reached[position_key]:
            is_held = table.get(POSITION + position_key)
            yield Discrepancy(key, "its position does not have it" if is_held else "its position is gone")


def _effective_postings(table: Readable) -> Iterator[tuple[bytes, Posting]]:
    for key, value in table.scan(POSTING):
        with suppress(*_UNREADABLE):  # it has been reported
            if _has_effect(posting := POSTINGS.decode(value)):
                yield key, posting


@exact
def _check_position(table: Readable, position_key: bytes, value: bytes, kept_from: str) -> tuple[int, list[str]]:
    """Go back from the position through its postings. Return how many of them had an effect, and what is wrong."""
    record, posted, count, texts = POSITIONS.decode(value), _Sums(Decimal), 0, []
    left, oldest = record.latest.quiet_day_after(""), None
    for oldest in postings.of_position(table, position_key, record.last_posting):
        count, link, previous = count + _has_effect(oldest), oldest.link, oldest.previous
        if previous is not None and (previous.number, previous.part) >= (link.number, link.part):
            return count, [f"posting {link.number} follows {previous.number}, which is not earlier"]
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
    if is_whole and (left.pledged or left.abandoned):
        texts.append("its postings do not account for what is pledged or abandoned")
    days = [*(DAYS.decode(day) for _, day in table.scan(EARLIER_DAY + position_key)), record.latest]
    return count, texts + _compare_days(days, posted, kept_from)


def _compare_days(days: list[Day], posted: _Sums, kept_from: str) -> list[str]:
    held, texts = _Sums(Decimal), []
    for before, day in zip([None, *days], days, strict=False):
        if before is not None and before.quiet_day_after("") != day.quiet_day_before(""):
            texts.append(
                f"{day.date} does not start as {before.date} ends, with {_sides(before)} and what is set aside"
            )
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
