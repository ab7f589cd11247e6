"""A close's progress and its summary, as JSON on the closes topic. Numbers are text, so that they stay exact."""

from typing import Literal, get_args

from msgspec import Struct


class SeriesSummary(Struct):
    """This tells how much of one option series was exercised and assigned. In a dry run nothing is assigned."""

    instrument: str
    on_request: str
    by_the_close: str
    assigned: str
    assigned_outside: str


class Imbalance(Struct):
    """A future or an option whose longs and shorts differ, after assignment and before lapses.

    `accounts` names a few of those that hold it, as firm and account; those that were adjusted come first.
    """

    instrument: str
    long: str
    short: str
    accounts: list[str]


class UnbalancedMoney(Struct):
    """A currency whose money does not sum to zero before rounding, with a few of the accounts concerned."""

    currency: str
    amount: str
    accounts: list[str]


class PriceChange(Struct, omit_defaults=True):
    """A price that the close uses, against the one before. `percent` has two decimals, and is absent from 0."""

    instrument: str
    earlier_price: str
    price: str
    percent: str | None = None


class GrossMoney(Struct):
    """What positions pay in one currency, and what they collect, before rounding."""

    paid: str
    collected: str


Progressing = Literal["surveying", "assigning", "settling", "reopening"]


class Summary(Struct, omit_defaults=True):
    """A summary tells how far a close or a reopening has come, or how it ended.

    `missing` is all that refuses a close. `missing` and `exercises` are cut at 5,000 entries, and the other lists
    at 1,000; the counts are whole. Of a reopening, `positions` were changed and `money` was taken back.
    """

    status: Literal[Progressing, "closed", "dry run", "refused", "already closed", "reopened"]
    date: str
    positions: int = 0
    positions_done: int = 0
    missing: list[str] = []
    missing_count: int = 0
    exercises: list[SeriesSummary] = []
    exercises_count: int = 0
    money: dict[str, dict[str, str]] = {}
    assignment_method: str | None = None
    seed: str | None = None
    open_since: str | None = None  # the first business day after the last close, if it is before `date`
    dates: list[str] = []  # the open dates before `date` that have bookings, and close with it
    imbalances: list[Imbalance] = []
    imbalances_count: int = 0
    unbalanced_money: list[UnbalancedMoney] = []
    warnings: list[str] = []
    warnings_count: int = 0
    price_moves: list[PriceChange] = []  # the 20 largest, and the largest first
    gross_money: dict[str, GrossMoney] = {}  # by currency
    cannot_reopen: str | None = None  # with "already closed": why a reopening of `date` would be refused

    def is_last(self) -> bool:
        """Return whether this is the outcome, and not a report of progress."""
        return self.status not in get_args(Progressing)
