"""What belongs to each close, read from all the keepers' tables in one order, however many partitions there are."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from msgspec import msgpack, structs

from posbook.book import history, postings, reports
from posbook.book.book import Book
from posbook.book.dates import shifted
from posbook.book.history import Posted
from posbook.book.keys import ACCOUNT, POSITION, POSTING, REFUSED
from posbook.book.ledger import Ledger
from posbook.book.maintenance import REFUSED_INSTRUMENTS
from posbook.book.owner import Owner
from posbook.book.position import POSITIONS
from posbook.book.postings import POSTINGS, BeforePostings, Link
from posbook.book.reports import Level, Query, Report, ReportedTrade
from posbook.engine.store import Store
from posbook.operations.copies import BATCH_ENTRIES
from posbook.storage.table import numbered

# The keys of the store that does the sorting. Each value says where in the keepers' tables to look.
_ACCOUNT = b"a"  # account, firm
_POSTING = b"p"  # which close, account, symbol, firm, series, number, part
_POSTING_PLACES = msgpack.Decoder(tuple[int, bytes, bytes])


def symbol_of(series: str) -> str:
    """Return the part of an instrument's key by which `explain` finds it."""
    return series.partition("\0")[0]


class ClosedDays:
    """The days of some closes, given by their dates in order, that follow the date `after` with none between.

    `after` is None for an archive's first close, which takes every earlier posting, and what each position brings
    forward from the days that are gone. It fills the empty store `scratch`.
    """

    def __init__(self, books: Sequence[Book], after: str | None, closes: list[str], scratch: Store) -> None:
        self._books, self._after, self._closes, self._scratch = books, after, closes, scratch
        self._dates = set(closes)
        for partition, book in enumerate(books):
            self._sort(self._accounts_of(partition, book))
            self._sort(self._postings_of(partition, book))
            if after is None and book.calendar.kept_from:
                self._sort(self._openings_of(partition, book))

    def _sort(self, entries: Iterator[tuple[bytes, bytes]]) -> None:
        while batch := list(islice(entries, BATCH_ENTRIES)):
            self._scratch.write(batch, 0, is_current=True)

    def _close_of(self, date: str) -> str | None:
        is_due = (self._after is None or date > self._after) and date <= self._closes[-1]
        return self._closes[bisect_left(self._closes, date)] if is_due else None

    def _accounts_of(self, partition: int, book: Book) -> Iterator[tuple[bytes, bytes]]:
        for key, _ in book.table.scan(ACCOUNT):
            owner = Owner.of(key[len(ACCOUNT) :])
            yield _ACCOUNT + f"{owner.account}\0{owner.firm}\0".encode(), msgpack.encode((partition, owner))

    def _postings_of(self, partition: int, book: Book) -> Iterator[tuple[bytes, bytes]]:
        """Yield the sorting entry of each posting that is due.

        It also notes each date with a booking, which a posting of a later close may have made.
        """
        for key, value in book.table.scan(POSTING):
            posting = POSTINGS.decode(value)
            self._dates.update(entry.date for entry in posting.entries)
            if (close := self._close_of(posting.date)) is not None:
                yield _sorting_key(close, key, posting.link), msgpack.encode((partition, key, value))

    def _openings_of(self, partition: int, book: Book) -> Iterator[tuple[bytes, bytes]]:
        """Yield a sorting entry for what each position held before its oldest posting that is kept.

        An upgrade stores such a posting, and `_postings_of` finds that one.
        """
        last_gone = shifted(book.calendar.kept_from, -1)
        for account_key, _ in book.table.scan(ACCOUNT):
            for _, posted in history.walk(book.table, Owner.of(account_key[len(ACCOUNT) :]), None):
                if posted is None or posted.posting.cause != BeforePostings(is_opening=True):
                    continue
                opening = structs.replace(posted.posting, date=last_gone)
                key = postings.key_of(posted.owner.key() + posted.series.encode(), opening.link)
                if book.table.get(key) is None:
                    place = msgpack.encode((partition, key, POSTINGS.encode(opening)))
                    yield _sorting_key(self._closes[0], key, opening.link), place

    def dates(self, close: str) -> list[str]:
        """Return a close's date, and those since the close before it that have bookings and are still kept."""
        kept_from = self._books[0].calendar.kept_from
        return sorted(date for date in self._dates if date and date >= kept_from and self._close_of(date) == close)

    def _queries(self, close: str, level: Level) -> Iterable[tuple[Book, Query]]:
        dates = self.dates(close)
        for _, value in self._scratch.scan(_ACCOUNT):
            partition, owner = msgpack.decode(value, type=tuple[int, Owner])
            yield from ((self._books[partition], Query(owner, date, level=level)) for date in dates)

    def positions(self, close: str) -> Iterator[tuple[str, Report]]:
        """Yield the report of each position on each of a close's dates, with its series, by account."""
        for book, query in self._queries(close, Level.POSITIONS):
            for key, report in reports.walk(book, query):
                if report is not None:
                    yield _split(key[len(POSITION) :])[1], report

    def trades(self, close: str) -> Iterator[tuple[str, ReportedTrade]]:
        """Yield each side of a trade that was booked on a close's dates, with its series, by account."""
        for book, query in self._queries(close, Level.TRADES):
            for _, trade in reports.walk_trades(book, query):
                if trade is not None:
                    yield Ledger(book, trade.owner, 0, 0).find(trade.booked.fill.instrument).series, trade

    def postings(self, close: str) -> Iterator[Posted]:
        """Yield the postings that leave the tables with a close's dates, by account and symbol."""
        for _, place in self._scratch.scan(_POSTING + close.encode()):
            partition, key, value = _POSTING_PLACES.decode(place)
            table, position_key = self._books[partition].table, postings.position_key_in(key)
            posting = POSTINGS.decode(value)
            if (refused := table.get(numbered(REFUSED + position_key, posting.link.number))) is not None:
                instrument = REFUSED_INSTRUMENTS.decode(refused)
            else:
                record = POSITIONS.get(table, POSITION + position_key)
                instrument = None if record is None else record.instrument
            yield Posted(*_split(position_key), instrument, posting)


def _sorting_key(close: str, posting_key: bytes, link: Link) -> bytes:
    owner, series = _split(postings.position_key_in(posting_key))
    order = f"{close}{owner.account}\0{symbol_of(series)}\0{owner.firm}\0{series}\0".encode()
    return _POSTING + order + link.number.to_bytes(8) + link.part.to_bytes(4)


def _split(position_key: bytes) -> tuple[Owner, str]:
    owner = Owner.of(position_key)
    return owner, position_key[len(owner.key()) :].decode()
