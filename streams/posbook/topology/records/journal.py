"""The journal's commands. The book is a function of them."""

from decimal import Decimal
from enum import StrEnum

from msgspec import Struct, msgpack

from posbook.book import keys
from posbook.book.assignment import Method
from posbook.book.dates import Close
from posbook.book.instrument import Instrument
from posbook.book.options import Contract
from posbook.book.owner import Owner
from posbook.book.refusals import Refusal
from posbook.book.rights import Rights
from posbook.book.rules import Rules
from posbook.book.terms import OperatorTerms
from posbook.book.trades import Side
from posbook.errors import PosbookError
from posbook.messages.message import Message
from posbook.storage.codec import Codec

# An AP echoes two commands, its request and its position's. No format spells a field in eight times the
# bytes that the journal does, so a reply fits into the 8 MiB that our topics take.
MAX_COMMAND_BYTES = 512 << 10


class Configure(Struct, array_like=True, tag=0):
    """Broadcast when a book is made, and when the rules' version or a setting that changes a rule has changed."""

    partitions: int
    rules: Rules
    rules_version: int = 1

    def check_may_follow(self, stored: "Configure") -> None:
        """Raise if it changes what is fixed when a book is made."""
        if self.partitions != stored.partitions:
            raise PosbookError(
                f"this book was made with {stored.partitions} journal partitions, and the journal now has"
                f" {self.partitions}: accounts would be looked for where they are not"
            )
        for name in ("account_roles", "exchange_in_identity"):
            was, now = getattr(stored.rules.identity, name), getattr(self.rules.identity, name)
            if was != now:
                raise PosbookError(
                    f"this book was made with {name} = {_toml(was)}, which cannot change to {_toml(now)}"
                )


def _toml(value: object) -> str:
    return str(list(value) if isinstance(value, tuple) else value).lower()


class Maintain(Struct, array_like=True, tag=1, omit_defaults=True):
    """An AL. In every command, a message's dialect is that of its replies. With a `refusal` it is only answered.

    With `tells_verdict`, the sequencer waits to hear whether it was accepted.
    """

    number: int
    time_ms: int
    owner: Owner
    message: Message
    refusal: Refusal | None = None
    rights: Rights = Rights()
    tells_verdict: bool = False


class FileOrder(Struct, array_like=True, frozen=True):
    """An order for a report file. Without a destination, the file goes to the sender's folder under --out-dir."""

    destination: str | None
    format: str


class Request(Struct, array_like=True, tag=2, omit_defaults=True):
    """An AN, with all that the settings say about it. One for a whole firm is broadcast."""

    number: int
    time_ms: int
    owner: Owner
    message: Message
    refusal: Refusal | None = None
    warnings: list[str] = []
    subscription: int = 0  # SubscriptionRequestType(263)
    via_assembler: bool = False
    accounts: tuple[str, ...] | None = None
    ids_on_updates: bool = False
    file: FileOrder | None = None
    is_unsolicited: bool = False
    # Every keeper gets it: it replaces a subscription to a whole firm, or is for an account's history in every firm.
    is_broadcast: bool = False
    from_operator: bool = False

    @property
    def scope(self) -> Owner:
        """The owner whose keepers get it."""
        return Owner(self.owner.firm, None) if self.is_broadcast else self.owner

    @property
    def as_balances(self) -> bool:
        """Whether it is answered in the balances style."""
        return self.message.dialect.balances

    @property
    def sender(self) -> str:
        """SenderCompID(49)."""
        return str(self.message.fields["SenderCompID"])

    @property
    def request_id(self) -> str:
        """PosReqID(710)."""
        return str(self.message.fields["PosReqID"])


class Unsubscribe(Struct, array_like=True, tag=3):
    """Ends a subscription. `subscription` is the number of its request."""

    owner: Owner
    subscription: int


class BookTrade(Struct, array_like=True, tag=4):
    """One account's part of an AE. `message` holds only what a 35=j would need."""

    number: int
    time_ms: int
    side: Side
    message: Message


class Define(Struct, array_like=True, tag=5):
    """Terms from a definition, or else from any message that named them. Only a journal of format 1 has it."""

    instrument: Instrument
    is_definition: bool


class Price(Struct, array_like=True, tag=6):
    """Settlement prices of one instrument, by date.

    A closed date keeps the price that it has. One keeper is given a `message`, to refuse if that is so.
    """

    instrument: Instrument
    prices: dict[str, Decimal]
    message: Message | None = None
    time_ms: int = 0


class Describe(Struct, array_like=True, tag=12):
    """All that operators have said of a series."""

    series: str
    terms: OperatorTerms


class WantOrigin(Struct, array_like=True, tag=13):
    """The sequencer waits to hear whose business a position is, and its terms, since a trade may contradict them."""

    owner: Owner
    instrument: Instrument


class WantDefinitions(Struct, array_like=True, tag=14):
    """The sequencer waits to hear the definitions and ids of a book of format 1, which only the keepers had."""


class Step(StrEnum):
    """The passes that a close makes over the positions."""

    SURVEY = "survey"
    SHORTS = "shorts"
    EXERCISE = "exercise"
    SETTLE = "settle"
    REOPEN = "reopen"


class CloseStep(Struct, array_like=True, tag=7):
    """One pass of a close. `seed` is only for the record: the assignments that follow are already drawn."""

    step: Step
    close: Close
    seed: int | None = None
    reopening: Close | None = None  # what takes `close` back


class KeepPrice(Struct, array_like=True, tag=15):
    """A close takes this price of an earlier date. It and the series' terms must stay as long as that close does."""

    series: str
    price_date: str
    close_date: str


class WantShorts(Struct, array_like=True, tag=8):
    """A series that the next SHORTS step is to report."""

    series: str


class Assign(Struct, array_like=True, tag=9):
    """An assignment to one account. Each recipient is a message with only a header, as that sender would send it."""

    close: Close
    ordinal: int
    owner: Owner
    contract: Contract
    quantity: Decimal
    open_interest: Decimal
    method: Method
    is_automatic: bool
    recipients: list[Message]
    reopening: Close | None = None  # with it, the assignment has been taken back, and is only to be told


class Checkpoint(Struct, array_like=True, tag=11):
    """Ends what the sequencer wrote to one partition in one step. `serial` counts that partition's checkpoints from 1.

    It covers the sequence numbers after `after_number`, up to `last_number`. Some of them may have led to no command.
    """

    serial: int
    after_number: int
    last_number: int


SUBSCRIPTION = b"s"  # in a keeper's table, with the request's number


class Restore(Struct, array_like=True, tag=10):
    """An entry of a keeper's table, from an export."""

    key: bytes
    value: bytes

    def owner(self) -> Owner | None:
        """Return whose keeper gets it. None if every partition has it."""
        return REQUESTS.decode(self.value).scope if self.key.startswith(SUBSCRIPTION) else keys.owner_in(self.key)


Command = (
    Restore
    | Configure
    | Maintain
    | Request
    | Unsubscribe
    | BookTrade
    | Define
    | Price
    | CloseStep
    | WantShorts
    | Assign
    | Checkpoint
    | Describe
    | WantOrigin
    | KeepPrice
    | WantDefinitions
)

CONFIGURATION_KEY = b"configuration"
CONFIGURATIONS: Codec[Configure] = Codec(Configure)
CHECKPOINT_KEY = b"checkpoint"  # a keeper's table has the last one that it applied
CHECKPOINTS: Codec[Checkpoint] = Codec(Checkpoint)
REQUESTS: Codec[Request] = Codec(Request)
decode_command = msgpack.Decoder(Command).decode
