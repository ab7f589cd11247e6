"""Removing the postings, trades and instruments of days that are no longer kept."""

from collections.abc import Iterator

from posbook.book import postings
from posbook.book.book import Book
from posbook.book.keys import ACCOUNT, AMENDED, LISTING, POSITION, POSTING, REFUSED, UNDONE
from posbook.book.maintenance import id_key_of
from posbook.book.owner import Owner
from posbook.book.postings import POSTINGS, ByRequest, ByTrade, Posting
from posbook.book.trades import fill_keys
from posbook.storage.codec import NUMBER, TEXT
from posbook.storage.table import Table, numbered


def forget(book: Book, start: bytes) -> Iterator[bytes]:
    """Remove what is too old. Yield each key as it is done, in order, so that the caller can stop and start again."""
    table, kept_from, end = book.table, book.calendar.kept_from, numbered(POSTING, book.calendar.removable_below())
    for key, value in table.scan(ACCOUNT, start):
        owner_key = key[len(ACCOUNT) :]
        if TEXT.decode(value) < kept_from and not any(table.scan(POSITION + owner_key)):
            book.forget_account(owner_key)
        yield key
    for key, value in table.scan(POSTING, start):
        if key >= end:
            break
        _forget_posting(table, key, POSTINGS.decode(value), kept_from)
        yield key
    for key, _ in table.scan(LISTING, start):
        book.listings.forget(key[len(LISTING) :].decode(), book.calendar)
        yield key


def _forget_posting(table: Table, key: bytes, posting: Posting, kept_from: str) -> None:
    """Remove a posting that is too old, and what hangs on it.

    A position's postings leave in order, so that what is kept of its history has no gap.
    """
    position_key, cause, number = postings.position_key_in(key), posting.cause, posting.link.number
    owner_key = Owner.of(position_key).key()
    if isinstance(cause, ByRequest) and cause.digest and cause.request_id and cause.business_date < kept_from:
        table.delete(id_key_of(owner_key, cause))
    if posting.date >= kept_from or (posting.previous and table.get(postings.key_of(position_key, posting.previous))):
        return
    table.delete(key)
    if isinstance(cause, ByRequest):
        mark = numbered(REFUSED + position_key, number) if cause.refusal else numbered(UNDONE, number) + owner_key
        if table.get(mark):
            table.delete(mark)
    elif isinstance(cause, ByTrade):
        keys = fill_keys(owner_key, number, cause)
        if keys and (table.get(keys[0]) or table.get(keys[-1])):  # else they went with another leg, or were cancelled
            for fill_key in keys:
                table.delete(fill_key)
        if cause.trade != number and NUMBER.get(table, amended := numbered(AMENDED, cause.trade) + owner_key) == number:
            table.delete(amended)
