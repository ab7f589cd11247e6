"""What the sequencer keeps of a close or a reopening that is under way."""

from decimal import Decimal

from msgspec import Struct

from posbook.book.assignment import Method
from posbook.book.dates import Close
from posbook.messages.message import Message
from posbook.storage.codec import Codec
from posbook.storage.table import Table
from posbook.topology.records.findings import Accounts, Exercised, MoneyTotals, OpenInterest
from posbook.topology.records.journal import Step
from posbook.topology.records.review import Gross, PriceMove

CLOSING = b"closing"
WORKING_KEYS = b"x"
EXERCISED = WORKING_KEYS + b"e"  # series
INTEREST = WORKING_KEYS + b"i"  # series
MONEY = WORKING_KEYS + b"m"  # currency: its sum, if that is not zero in each series
OBSTACLE = WORKING_KEYS + b"o"  # its text
EARLIER_PRICE = WORKING_KEYS + b"p"  # series, date
SHORT = WORKING_KEYS + b"s"  # series, firm, account
WARNING = WORKING_KEYS + b"w"  # its text


class Closing(Struct, array_like=True):
    """A close that is under way, or is being taken back by `reopening`. `message` holds only what its answers need."""

    close: Close
    message: Message
    is_dry_run: bool
    method: Method
    seed: int | None
    round: Step = Step.SURVEY
    keepers_done: int = 0
    positions: int = 0
    positions_done: int = 0
    has_obstacles: bool = False
    has_exercises: bool = False
    decides: bool = False  # whether the close itself exercises anything
    assignments: int = 0
    money: MoneyTotals = {}
    dates: list[str] = []
    reopening: Close | None = None
    moves: list[PriceMove] = []
    gross: dict[str, Gross] = {}


class SeriesTotal(Struct, array_like=True):
    """A series' exercises in the whole book, and how many of them were assigned inside it."""

    exercised: Exercised
    assigned: Decimal | None = None


CLOSINGS: Codec[Closing] = Codec(Closing)
TOTALS: Codec[SeriesTotal] = Codec(SeriesTotal)
INTERESTS: Codec[OpenInterest] = Codec(OpenInterest, version=2)
ACCOUNTS: Codec[Accounts] = Codec(Accounts, version=2)


def accounts_in(stored: bytes | None) -> Accounts:
    """Return the accounts that an obstacle or a warning concerns. One that was stored in format 1 names none."""
    return ACCOUNTS.decode(stored) if stored is not None and ACCOUNTS.reads(stored) else Accounts()


def add_obstacle(closing: Closing, table: Table, text: str, accounts: Accounts) -> None:
    """Note something that refuses the close."""
    closing.has_obstacles = True
    add_accounts(table, OBSTACLE + text.encode(), accounts)


def add_accounts(table: Table, key: bytes, accounts: Accounts) -> None:
    """Add to the accounts that are kept under the key of an obstacle or a warning."""
    accounts.merge(accounts_in(table.get(key)))
    table.put(key, ACCOUNTS.encode(accounts))


def add_interest(table: Table, key: bytes, interest: OpenInterest) -> None:
    """Add to the sums that are kept under a key."""
    if (known := INTERESTS.get(table, key)) is not None:
        interest.add(known)
    table.put(key, INTERESTS.encode(interest))
