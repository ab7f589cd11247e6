"""The summary of a close or a reopening, and the text of its refusal, from what the sequencer has gathered."""

from collections.abc import Callable
from decimal import Decimal
from itertools import islice
from typing import TypeVar

from posbook.book.numbers import ZERO, exact, plain
from posbook.storage.table import Readable
from posbook.topology.records.journal import Step
from posbook.topology.records.review import PriceMove
from posbook.topology.replies.summaries import (
    GrossMoney,
    Imbalance,
    PriceChange,
    Progressing,
    SeriesSummary,
    Summary,
    UnbalancedMoney,
)
from posbook.topology.sequencer.close_state import (
    EXERCISED,
    INTEREST,
    INTERESTS,
    MONEY,
    OBSTACLE,
    TOTALS,
    WARNING,
    Closing,
    accounts_in,
)

T = TypeVar("T")

_MOST_LISTED, _MOST_NOTED, _MOST_IN_A_REJECT = 5000, 1000, 50
_MOST_CHARACTERS = 200
_PROGRESS: dict[Step, Progressing] = {
    Step.SURVEY: "surveying",
    Step.SHORTS: "assigning",
    Step.SETTLE: "settling",
    Step.REOPEN: "reopening",
}


def progress_of(closing: Closing) -> Summary:
    """Return how far it has come."""
    return Summary(_PROGRESS[closing.round], closing.close.date, closing.positions, closing.positions_done)


def _listed(table: Readable, prefix: bytes, most: int, tell: Callable[[bytes, bytes], T]) -> tuple[list[T], int]:
    """Return the first entries under a prefix, and how many there are."""
    entries = table.scan(prefix)
    first = [tell(key[len(prefix) :], value) for key, value in islice(entries, most)]
    return first, len(first) + sum(1 for _ in entries)


def _text(key: bytes, _: bytes) -> str:
    return key.decode()[:_MOST_CHARACTERS]


def _with_accounts(key: bytes, value: bytes) -> str:
    names = ", ".join(accounts_in(value).names())
    return f"{_text(key, value)} ({names})" if names else _text(key, value)


def _price_change(move: PriceMove) -> PriceChange:
    change = move.change()
    percent = None if change is None else plain(Decimal(f"{round(change * 10_000)}e-2"))
    return PriceChange(move.label, plain(move.earlier), plain(move.price), percent)


@exact
def _exercises(_: bytes, value: bytes) -> SeriesSummary:
    total = TOTALS.decode(value)
    exercised = total.exercised
    outside = ZERO if total.assigned is None else exercised.requested + exercised.decided - total.assigned
    numbers = map(plain, (exercised.requested, exercised.decided, total.assigned or ZERO, outside))
    return SeriesSummary(exercised.contract.option.label()[:_MOST_CHARACTERS], *numbers)


def _imbalance(_: bytes, value: bytes) -> Imbalance:
    series = INTERESTS.decode(value)
    return Imbalance(series.label[:_MOST_CHARACTERS], plain(series.long), plain(series.short), series.accounts.names())


def _unbalanced(_: bytes, value: bytes) -> UnbalancedMoney:
    total = INTERESTS.decode(value)
    return UnbalancedMoney(total.series, plain(total.money[total.series]), total.accounts.names())


def summary_of(closing: Closing, table: Readable) -> Summary:
    """Return the summary of a close or a reopening whose last round is done."""
    summary = Summary("refused" if closing.has_obstacles else "closed", closing.close.date, closing.positions)
    summary.money = {
        currency: {name: plain(amount) for name, amount in sorted(amounts.items())}
        for currency, amounts in sorted(closing.money.items())
    }
    if closing.reopening is not None:
        summary.status, summary.positions = "reopened", closing.positions_done
        return summary
    if closing.is_dry_run:
        summary.status = "dry run"
    summary.assignment_method, summary.seed = closing.method, None if closing.seed is None else str(closing.seed)
    summary.dates = [date for date in closing.dates if date < closing.close.date]
    summary.missing, summary.missing_count = _listed(table, OBSTACLE, _MOST_LISTED, _text)
    summary.exercises, summary.exercises_count = _listed(table, EXERCISED, _MOST_LISTED, _exercises)
    summary.imbalances, summary.imbalances_count = _listed(table, INTEREST, _MOST_NOTED, _imbalance)
    summary.unbalanced_money, _ = _listed(table, MONEY, _MOST_NOTED, _unbalanced)
    summary.warnings, summary.warnings_count = _listed(table, WARNING, _MOST_NOTED, _with_accounts)
    summary.price_moves = [_price_change(move) for move in closing.moves]
    summary.gross_money = {
        currency: GrossMoney(plain(gross.paid), plain(gross.collected))
        for currency, gross in sorted(closing.gross.items())
    }
    return summary


def refusal_of(closing: Closing, table: Readable) -> str:
    """Return the text of the 35=j for a close that is refused: its first obstacles, with their accounts."""
    listed, count = _listed(table, OBSTACLE, _MOST_IN_A_REJECT, _with_accounts)
    more = [f"and {count - len(listed)} more"] * (count > len(listed))
    return f"{closing.close.date} is not closed: {'; '.join(listed + more)}"
