"""What keepers tell the sequencer during a close, and what the archive tells it, on the gather topic."""

from decimal import Decimal

from msgspec import Raw, Struct, msgpack

from posbook.book.dates import CloseId
from posbook.book.entries import Amounts
from posbook.book.numbers import exact
from posbook.book.options import Contract
from posbook.book.owner import Owner


class Exercised(Struct, array_like=True, tag=0):
    """This tells how much of one series is exercised, on request and by the close.

    The terms are those of the first account, by key, that exercises.
    """

    series: str
    owner_key: bytes
    contract: Contract
    requested: Decimal
    decided: Decimal
    terms_differ: bool = False

    @exact
    def add(self, other: "Exercised") -> None:
        """Add other exercises of the same series to these, and note whether their terms differ."""
        self.terms_differ |= other.terms_differ or not self.contract.settles_like(other.contract)
        self.requested += other.requested
        self.decided += other.decided
        if other.owner_key < self.owner_key:
            self.owner_key, self.contract = other.owner_key, other.contract


class Obstacle(Struct, array_like=True, tag=1):
    """An obstacle is a reason why the day cannot be closed, such as a missing price."""

    text: str


class Short(Struct, array_like=True, tag=2):
    """This gives one account's short quantity in a series that is exercised."""

    series: str
    owner: Owner
    quantity: Decimal


# By currency and PosAmtType(707).
Money = dict[str, Amounts]
_MOST_CURRENCIES = 200


@exact
def add_money(totals: Money, currency: str, amounts: Amounts) -> None:
    """Add amounts to the totals of their currency. Currencies beyond the first 200 are summed under "*"."""
    of_currency = totals.setdefault(currency[:20] if len(totals) < _MOST_CURRENCIES or currency in totals else "*", {})
    for name, amount in amounts.items():
        of_currency[name] = of_currency.get(name, 0) + amount


class Tally(Struct, array_like=True, tag=3):
    """A tally counts the positions that a keeper has gone through since its last tally, and sums their money.

    The last of a round says `is_done`.
    """

    positions: int = 0
    money: Money = {}
    is_done: bool = False


decode_finding = msgpack.Decoder(Exercised | Obstacle | Short | Tally).decode


_ARCHIVED_TAG = 100


class Archived(Struct, array_like=True, tag=_ARCHIVED_TAG):
    """This says that the archive at `address` holds every day up to a close."""

    address: str
    close: CloseId


class _AnyItem(Struct, array_like=True, gc=False):
    tag: int


_decode_any = msgpack.Decoder(_AnyItem).decode


def archived_in(item: Raw) -> Archived | None:
    """Return what the archive says in an item, or None if it is a keeper's finding."""
    return msgpack.decode(item, type=Archived) if _decode_any(item).tag == _ARCHIVED_TAG else None
