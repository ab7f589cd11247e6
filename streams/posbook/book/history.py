"""Removing the requests, trades and instruments of days that are no longer kept."""

from collections.abc import Iterator

from posbook.book.book import Book
from posbook.book.keys import ACCOUNT, POSITION, RECEIPT, SERIES, TRADE
from posbook.book.maintenance import RECEIPTS
from posbook.book.trades import STANDING
from posbook.storage.codec import TEXT
from posbook.storage.table import numbered


def forget(book: Book, start: bytes) -> Iterator[bytes]:
    """Yield each key as it is done, in order, so that the caller can stop and later start there again."""
    table, kept_from, below = book.table, book.calendar.kept_from, book.calendar.removable_below()
    for key, value in table.scan(ACCOUNT, start):
        owner_key = key[len(ACCOUNT) :]
        if TEXT.decode(value) < kept_from and not any(table.scan(POSITION + owner_key)):
            book.forget_account(owner_key)
        yield key
    for key, _ in table.scan(SERIES, start):
        book.forget_series(key[len(SERIES) :].decode())
        yield key
    for key, value in table.scan(RECEIPT, start):
        if key >= numbered(RECEIPT, below):
            break
        receipt = RECEIPTS.decode(value)
        if receipt.date < kept_from:
            for each in filter(None, (key, receipt.id_key)):
                table.delete(each)
        yield key
    for key, value in table.scan(TRADE, start):
        if key >= numbered(TRADE, below):
            break
        standing = STANDING.decode(value)
        if max(standing.date, standing.kept_until) < kept_from:
            for each in (key, *standing.keys, *standing.older_keys):
                table.delete(each)
        yield key
