"""Postings: what one command did to one position. A posting never changes; an undo is another posting.

They are stored by their command's number, and each names the position's posting before it. So a command's postings
are found by its number, and a position's by following the links from its latest, with no index to write.
"""

from collections.abc import Iterator
from decimal import Decimal

from msgspec import Struct

from posbook.book.day import Day, Sides
from posbook.book.entries import Amounts, Entry, QuantityEntry, RequestKind
from posbook.book.keys import POSTING
from posbook.book.numbers import ZERO, exact
from posbook.book.owner import Owner
from posbook.book.refusals import Refusal
from posbook.storage.codec import Codec
from posbook.storage.table import Readable, numbered

MOST_TEXT_CHARACTERS = 2000


class Link(Struct, array_like=True, frozen=True, omit_defaults=True, gc=False):
    """Which of a position's postings is meant. `part` counts on where one command posts to it more than once."""

    number: int
    part: int = 0


class ByRequest(Struct, array_like=True, tag=0, omit_defaults=True):
    """A maintenance request, with enough to answer it again. `series` is the position that it names.

    Without a `digest` it was refused before it could claim its id, and no later request can refer to it.
    """

    sender: str
    request_id: str | None
    business_date: str
    transaction_type: str | None
    action: str | None
    digest: bytes = b""
    kind: RequestKind | None = None
    series: str = ""
    text: str | None = None
    warning: str | None = None
    refusal: Refusal | None = None
    details: dict[str, str] = {}  # what else it said, such as its pledgee, by name

    def what(self) -> str:
        """Return how a history names it."""
        return f"AL 709={self.transaction_type or '?'} 712={self.action or '?'}"


class ByTrade(Struct, array_like=True, tag=1, omit_defaults=True):
    """A report of the trade whose first report had the number `trade`.

    It booked `fills` in the account on `booked_on`. Before them it may have booked `reversals` of a closed day's.
    """

    sender: str
    request_id: str | None
    trade: int
    booked_on: str = ""
    fills: int = 0
    text: str | None = None
    reversed_on: str = ""
    reversals: int = 0

    def what(self) -> str:
        """Return how a history names it."""
        return "AE"


class ByClose(Struct, array_like=True, tag=2, omit_defaults=True):
    """The close of a date."""

    date: str
    sender: str = ""
    request_id: str | None = None
    text: str | None = None

    def what(self) -> str:
        """Return how a history names it."""
        return f"close of {self.date}"


class ByReopening(Struct, array_like=True, tag=4, omit_defaults=True):
    """The taking back of the close of a date."""

    date: str
    sender: str = ""
    request_id: str | None = None
    text: str | None = None

    def what(self) -> str:
        """Return how a history names it."""
        return f"reopening of {self.date}"


class BeforePostings(Struct, array_like=True, tag=3, omit_defaults=True):
    """What is held with no word of its cause: the position that a history starts from, or corrections in format 1."""

    is_opening: bool = False
    sender: str = ""
    request_id: str | None = None
    text: str | None = None

    def what(self) -> str:
        """Return how a history names it."""
        return "brought forward" if self.is_opening else "earlier corrections"


Cause = ByRequest | ByTrade | ByClose | ByReopening | BeforePostings


class Posting(Struct, array_like=True, omit_defaults=True):
    """`long` and `short` are the position after it, on its latest date. It is kept as long as `date` is.

    The first `undoing` of its entries undo an earlier command's. `amounts` is what a close paid, in `currency`,
    and `other_cash` what it paid in others.
    """

    link: Link
    time_ms: int
    cause: Cause
    date: str
    entries: list[Entry] = []
    long: Decimal = ZERO
    short: Decimal = ZERO
    previous: Link | None = None
    price: Decimal | None = None
    undoing: int = 0
    amounts: Amounts = {}
    currency: str | None = None
    other_cash: dict[str, Decimal] = {}

    def booked(self) -> list[Entry]:
        """Return the entries that a cancel of its command would undo."""
        return self.entries[self.undoing :]

    @exact
    def before(self, only_booked: bool = False) -> Sides:
        """Return the position before it, or with `only_booked` after just what it undid."""
        day = Day("", self.long, self.short)
        for entry in self.booked() if only_booked else self.entries:
            if type(entry) is QuantityEntry:
                day.carry(entry.row, -entry.long, -entry.short)
        return Sides(day.long, day.short)


POSTINGS: Codec[Posting] = Codec(Posting, version=2)


def key_of(position_key: bytes, link: Link) -> bytes:
    """Return a posting's key. `position_key` is its owner's key and then its series."""
    return POSTING + link.number.to_bytes(8) + position_key + link.part.to_bytes(4)


def position_key_in(key: bytes) -> bytes:
    """Return the owner's key and the series from a posting's key."""
    return key[len(POSTING) + 8 : -4]


def next_link(last: Link | None, number: int) -> Link:
    """Return the link of a command's posting to a position whose latest is `last`."""
    return Link(number, last.part + 1) if last is not None and last.number == number else Link(number)


def of_command(table: Readable, number: int, owner: Owner) -> list[tuple[str, Posting]]:
    """Return what the command with this number posted to an account, each with its series."""
    prefix = numbered(POSTING, number) + owner.key()
    return [(key[len(prefix) : -4].decode(), POSTINGS.decode(value)) for key, value in table.scan(prefix)]


def of_position(table: Readable, position_key: bytes, link: Link | None) -> Iterator[Posting]:
    """Yield a position's postings from `link` backwards, as far as they are still kept."""
    while link is not None and (posting := POSTINGS.get(table, key_of(position_key, link))) is not None:
        yield posting
        link = posting.previous
