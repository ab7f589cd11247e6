"""What the sequencer is told on the gather topic: by keepers during a close or when it asks, and by the archive."""

from collections.abc import Collection
from decimal import Decimal

from msgspec import Struct, field, msgpack

from posbook.book.dates import CloseId
from posbook.book.entries import Amounts
from posbook.book.instrument import Instrument
from posbook.book.numbers import ZERO, exact
from posbook.book.options import Contract
from posbook.book.origin import Origin
from posbook.book.owner import Owner
from posbook.topology.records.review import Gross, PriceMove

_MOST_ACCOUNTS, _MOST_CHARACTERS = 5, 40
_MOST_CURRENCIES = 200


class Accounts(Struct, array_like=True):
    """A few of the accounts that something concerns, as firm and account. Those of a lower rank are named first."""

    ranked: list[tuple[int, str]] = []
    has_more: bool = False

    def add(self, owner: Owner, rank: int = 0) -> None:
        """Count one account."""
        name = f"{owner.firm[:_MOST_CHARACTERS]} {(owner.account or '')[:_MOST_CHARACTERS]}"
        if not self.has_more or (rank, name) < self.ranked[-1]:
            self.merge(Accounts([(rank, name)]))

    def merge(self, other: "Accounts") -> None:
        """Count the accounts of another finding. The result does not depend on the order in which they come."""
        ranks = {name: rank for rank, name in sorted([*self.ranked, *other.ranked], reverse=True)}
        self.ranked = sorted((rank, name) for name, rank in ranks.items())[:_MOST_ACCOUNTS]
        self.has_more |= other.has_more or len(ranks) > _MOST_ACCOUNTS

    def names(self) -> list[str]:
        """Return the accounts' names, and a last word if there are more."""
        return [name for _, name in self.ranked] + ["and others"] * self.has_more


class Exercised(Struct, array_like=True, tag=0):
    """This sums the exercises of one series. The terms are those of the first account, by key, that exercises.

    `worth` is the money that one exercise brings at this close.
    """

    series: str
    owner_key: bytes
    contract: Contract
    requested: Decimal
    decided: Decimal
    terms_differ: bool = False
    worth: Decimal = ZERO
    accounts: Accounts = field(default_factory=Accounts)

    @exact
    def add(self, other: "Exercised") -> None:
        """Add the exercises of other accounts in the same series."""
        self.terms_differ |= other.terms_differ or not self.contract.settles_like(other.contract)
        self.requested += other.requested
        self.decided += other.decided
        self.accounts.merge(other.accounts)
        if other.owner_key < self.owner_key:
            self.owner_key, self.contract, self.worth = other.owner_key, other.contract, other.worth


class Obstacle(Struct, array_like=True, tag=1):
    """Something that stands in the way of the close, such as a missing price."""

    text: str
    accounts: Accounts = field(default_factory=Accounts)


class Short(Struct, array_like=True, tag=2):
    """One account's short position in a series that is exercised."""

    series: str
    owner: Owner
    quantity: Decimal


# By currency and PosAmtType(707).
MoneyTotals = dict[str, Amounts]


def currency_among(known: Collection[str], currency: str) -> str:
    """Return the name under which a currency is summed. Those beyond the first 200 are summed under "*"."""
    return currency[:20] if len(known) < _MOST_CURRENCIES or currency[:20] in known else "*"


@exact
def add_money(totals: MoneyTotals, money: MoneyTotals) -> None:
    """Add amounts to the totals of their currencies."""
    for currency, amounts in money.items():
        of_currency = totals.setdefault(currency_among(totals, currency), {})
        for name, amount in amounts.items():
            of_currency[name] = of_currency.get(name, 0) + amount


def gross_in(totals: dict[str, Gross], currency: str) -> Gross:
    """Return the gross money of a currency, to add to. It is put among the totals if it is not there."""
    return totals.setdefault(currency_among(totals, currency), Gross())


class Tally(Struct, array_like=True, tag=3):
    """This counts the positions that a keeper has gone through since its last one. A round's last says `is_done`.

    `dates` are the open dates on which they have bookings. `moves` and `gross` come from the survey.
    """

    positions: int = 0
    money: MoneyTotals = {}
    is_done: bool = False
    dates: list[str] = []
    moves: list[PriceMove] = []
    gross: dict[str, Gross] = {}


class Caution(Struct, array_like=True, tag=4):
    """Something that the close's summary warns of. It may name accounts."""

    text: str
    accounts: Accounts = field(default_factory=Accounts)


class OpenInterest(Struct, array_like=True, tag=5):
    """This sums one series: the longs and shorts of a future or an option, and any money, by currency and unrounded."""

    series: str
    label: str
    long: Decimal = ZERO
    short: Decimal = ZERO
    money: dict[str, Decimal] = {}
    accounts: Accounts = field(default_factory=Accounts)

    @exact
    def count(self, long: Decimal, short: Decimal, money: dict[str, Decimal]) -> None:
        """Add quantities and money."""
        self.long, self.short = self.long + long, self.short + short
        for currency, amount in money.items():
            name = currency_among(self.money, currency)
            self.money[name] = self.money.get(name, ZERO) + amount

    def add(self, other: "OpenInterest") -> None:
        """Add the sums of other accounts in the same series."""
        self.count(other.long, other.short, other.money)
        self.accounts.merge(other.accounts)
        self.label = min(self.label, other.label)


class EarlierPrice(Struct, array_like=True, tag=9):
    """A series whose price of an earlier date the close takes, since something expired then."""

    series: str
    date: str


class Verdict(Struct, array_like=True, tag=6):
    """Whether the maintenance request that the sequencer waits for was accepted."""

    is_accepted: bool


class KeptOrigin(Struct, array_like=True, tag=7):
    """Whose business the position is that the sequencer asked about, and the terms that it was booked with."""

    origin: Origin
    instrument: Instrument


class Definition(Struct, array_like=True, tag=8):
    """From a book of format 1: a definition, or else the id of something that is held. A keeper's last has neither."""

    instrument: Instrument | None
    is_definition: bool = True


class Archived(Struct, array_like=True, tag=100):
    """This says that the archive at `address` holds every day up to a close."""

    address: str
    close: CloseId


CloseFinding = Exercised | Obstacle | Short | Tally | Caution | OpenInterest | EarlierPrice
Answer = Verdict | KeptOrigin | Definition
decode_finding = msgpack.Decoder(CloseFinding | Answer | Archived).decode
