"""Taking a close back, by undoing its postings. What was booked since stays."""

from collections.abc import Iterator
from itertools import groupby

from msgspec import Struct

from posbook.book import netting, postings
from posbook.book.book import Book
from posbook.book.dates import Close
from posbook.book.entries import Amounts, QuantityEntry
from posbook.book.keys import POSTING
from posbook.book.ledger import Ledger
from posbook.book.money import Money
from posbook.book.numbers import exact
from posbook.book.owner import Owner
from posbook.book.position import NEVER, Position
from posbook.book.postings import POSTINGS, ByReopening, Link, Posting
from posbook.storage.table import numbered

_LAST_PART = 2**32 - 1


class Reopened(Struct):
    """A position that a close had changed, and the opposite of what it had paid, by currency."""

    owner: Owner
    position: Position
    money: dict[str, Amounts]


def reopen(book: Book, close: Close, by: Close, start: bytes) -> Iterator[tuple[bytes, Reopened]]:
    """Undo `close` in each position. `by` is the reopening itself, and the book's calendar must be without the close.

    Each comes with a key, so that the caller can stop and later start again after one.
    """
    found = book.table.scan(numbered(POSTING, close.number), start)
    for position_key, entries in groupby(found, lambda entry: postings.position_key_in(entry[0])):
        reopened = _undo(book, position_key, [POSTINGS.decode(value) for _, value in entries], by)
        yield postings.key_of(position_key, Link(close.number, _LAST_PART)), reopened


@exact
def _undo(book: Book, position_key: bytes, of_close: list[Posting], by: Close) -> Reopened:
    owner, date, paid = Owner.of(position_key), by.date, of_close[-1]
    ledger = Ledger(book, owner, by.number, by.time_ms)
    position = ledger.position(position_key[len(ledger.owner_key) :].decode())
    for entry in reversed([entry for posting in of_close for entry in posting.entries]):
        if type(entry) is QuantityEntry and entry.row in netting.MENDING_ROWS:
            netting.change_mending(position, entry.date, entry.row, -entry.long)
        else:
            position.post(entry.opposite())
    day = position.day(date)
    day.amounts, day.other_cash = {}, {}
    netting.mend(position, date, by.number)
    position.drop_blank_day(date, book.calendar.last_closed)
    if position.days[-1].date == NEVER:  # its terms came with the close's delivery
        position.instrument, position.firm_terms = position.instrument.bare(book.rules.identity), None
    money = Money(
        {name: -each for name, each in paid.amounts.items()}, {name: -each for name, each in paid.other_cash.items()}
    )
    posting = ledger.posting(position, ByReopening(date, by.sender, by.request_id, by.text), date)
    posting.amounts, posting.currency, posting.other_cash = money.amounts, paid.currency, money.other_cash
    ledger.save_position(position, posting)
    return Reopened(owner, position, money.by_currency(paid.currency))
