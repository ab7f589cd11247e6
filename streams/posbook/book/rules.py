"""The settings that change a rule. They reach the book through the journal, like any other command."""

from decimal import Decimal

from msgspec import Struct

from posbook.book.numbers import FRACTION_DIGITS
from posbook.book.owner import Owner

# It rises whenever the same commands would leave other tables. No command is replayed under another version.
RULES_VERSION = 2


class Identity(Struct, frozen=True):
    """What decides where a position is kept. It is fixed when the book is made.

    `is_detailed` is no setting. With it, SymbolSfx(65) and OptAttribute(206) tell instruments apart, and an OCC symbol
    gives an option's terms. Every book has it but those that were made in stored format 1.
    """

    account_roles: tuple[int, ...] = (38, 24, 83)
    exchange_in_identity: bool = False
    is_detailed: bool = False


class Rules(Struct, frozen=True):
    """The settings that change a rule. docs/settings.md explains each."""

    identity: Identity = Identity()
    max_days_ahead: int = 10
    history_days: int = 30
    weekend: tuple[int, ...] = (5, 6)  # Monday is 0
    holidays: tuple[str, ...] = ()
    gross_accounts: dict[str, tuple[str, ...]] = {}  # by firm; "*" is all of its accounts
    auto_exercise_threshold: Decimal | None = None
    money_decimals: int = FRACTION_DIGITS
    two_sided: bool = False
    max_close_days_ahead: int | None = None
    exercise_thresholds: dict[str, Decimal] = {}  # by the option's symbol

    def nets(self, owner: Owner) -> bool:
        """Tell whether an account nets its purchases against its sales."""
        gross = self.gross_accounts.get(owner.firm, ())
        return owner.account not in gross and "*" not in gross
