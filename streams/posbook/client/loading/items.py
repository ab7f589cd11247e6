"""What a file asks to have booked, and what the user says about the file."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum

from msgspec import Struct

from posbook.book.instrument import Instrument
from posbook.book.occ import completed
from posbook.book.refusals import RefusedError
from posbook.book.rules import Identity
from posbook.formats.csv.dates import Order
from posbook.formats.csv.numbers import Mark


class Content(StrEnum):
    """These are the kinds of item that a file can hold. They are sent in this order, which is also the alphabet's."""

    DEFINITIONS = "definitions"
    POSITIONS = "positions"
    PRICES = "prices"


class Duplicates(StrEnum):
    """These are the choices of --duplicates: add two rows of one position, or take the later."""

    SUM = "sum"
    LAST = "last"


class FileLine(Struct, frozen=True, array_like=True):
    """This says where in a file something stands.

    In a table `column` counts cells and `heading` is the header's; elsewhere it counts characters.
    """

    file: str
    line: int
    column: int = 1
    heading: str = ""

    def __str__(self) -> str:
        return f"{self.file}: line {self.line}, column {self.column}" + (f" ({self.heading})" if self.heading else "")


class Item(Struct, array_like=True, omit_defaults=True):
    """An item is one position, price or definition to book.

    A side that is None was left for another row to give. A report supersedes what came before it.
    """

    content: Content
    place: FileLine
    instrument: Instrument
    date: str = ""
    firm: str = ""
    account: str = ""
    long: str | None = None
    short: str | None = None
    price: str | None = None
    is_report: bool = False

    def key(self, identity: Identity) -> bytes:
        """Return the key by which items are sorted and duplicates are found.

        Earlier dates sort first, because a later date's booking is worked out from them.
        """
        instrument = self.instrument
        with suppress(RefusedError):  # the book says what is wrong with it
            instrument = completed(instrument, identity)
        return f"{self.content}\0{self.date}\0{self.firm}\0{self.account}\0{instrument.key(identity)}".encode()

    def sides(self) -> str:
        """Return the quantities as "long/short"."""
        return f"{self.long or 0}/{self.short or 0}"


@dataclass(frozen=True)
class Choices:
    """This holds the flags of `posbook load`. `columns` gives meanings by a header cell's plain name."""

    today: str
    firm: str | None = None
    account: str | None = None
    sender: str | None = None
    date: str | None = None
    override: bool = False
    content: Content | None = None
    row: str | None = None
    duplicates: Duplicates | None = None
    mark: Mark | None = None
    order: Order | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
