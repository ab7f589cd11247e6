"""A position's history, as the page shows it: its postings and refused requests, newest first."""

from collections.abc import Iterator, Sequence
from heapq import merge, nlargest
from itertools import islice

from posbook.book import history, postings
from posbook.book.day import Sides
from posbook.book.history import HistoryLine, Posted
from posbook.book.keys import POSITION, REFUSED
from posbook.book.numbers import plain
from posbook.book.owner import Owner
from posbook.book.position import POSITIONS, PositionRecord
from posbook.book.postings import Link, Posting
from posbook.storage.table import Readable, numbered
from posbook.topology.records.bundles import partition_of

PAGE_POSTINGS = 50


def page(tables: Sequence[Readable], owner: Owner, series: bytes, start: bytes) -> dict[str, object]:
    """Return one page. `next` is the `start` of the following one: a number, and the link of the next posting."""
    table, position_key = tables[partition_of(owner.key(), len(tables))], owner.key() + series
    record = POSITIONS.get(table, POSITION + position_key)
    if record is None:
        return {"postings": [], "next": None}
    link = Link(int.from_bytes(start[8:16]), int.from_bytes(start[16:20])) if start else record.last_posting
    chain = _booked(table, position_key, record, link)
    due = (posting for posting in chain if not start or posting.link.number <= int.from_bytes(start[:8]))
    booked = list(islice(due, PAGE_POSTINGS + 1))
    index = (entry for entry in table.scan(REFUSED + position_key) if not start or entry[0][-8:] <= start[:8])
    refused = [history.refused_at(table, *entry).posting for entry in nlargest(PAGE_POSTINGS + 1, index)]
    found = list(merge(booked, refused, key=lambda posting: -posting.link.number))
    shown, left, following = found[:PAGE_POSTINGS], found[PAGE_POSTINGS:], None
    if left:
        onward = next((posting.link for posting in left if posting in booked), None)
        if onward is not None and table.get(postings.key_of(position_key, onward)) is None:
            onward = booked[-2].link if len(booked) > 1 else link  # what is brought forward is found from the oldest
        link = onward or Link(0, 2**32 - 1)
        following = (numbered(numbered(b"", left[0].link.number), link.number) + link.part.to_bytes(4)).hex()
    lines = (Posted(owner, series.decode(), record.instrument, posting).line() for posting in shown)
    return {"postings": [_shown(line) for line in lines], "next": following}


def _booked(table: Readable, position_key: bytes, record: PositionRecord, link: Link | None) -> Iterator[Posting]:
    """Yield the postings from `link` backwards, and then what is brought forward from those that are no longer kept."""
    held = Sides(record.latest.long, record.latest.short) if link == record.last_posting else None
    for posting in postings.of_position(table, position_key, link):
        yield posting
        link, held = posting.previous, posting.before()
    if held is not None and (opening := history.brought_forward(record, link, held)) is not None:
        yield opening


def _shown(line: HistoryLine) -> dict[str, object]:
    numbers = {"price": line.price, "long": line.long, "short": line.short}
    money = line.money | {f"CASH {currency}": amount for currency, amount in line.other_cash.items()}
    money |= {f"Cash adjustment {currency}".strip(): amount for currency, amount in line.cash_adjustments.items()}
    return {
        "key": f"{line.number}.{line.part}",
        "number": str(line.number or ""),
        "time_ms": line.time_ms,
        "what": line.what,
        "sender": line.sender,
        "request_id": line.request_id,
        "reason": "; ".join(filter(None, (line.reason, *(f"{name}: {value}" for name, value in line.details.items())))),
        "refusal": line.refusal,
        "changes": [
            {"date": change.date, "type": change.row, "long": plain(change.long), "short": plain(change.short)}
            for change in line.changes
        ],
        "money": [{"type": name, "long": plain(amount)} for name, amount in money.items()],
    } | {name: None if number is None else plain(number) for name, number in numbers.items()}
