"""What the sequencer keeps of a close that is under way, and the summary that it makes of that."""

from decimal import Decimal
from itertools import islice
from typing import Literal

from msgspec import Struct

from posbook.book.assignment import Method
from posbook.book.dates import Close
from posbook.book.numbers import ZERO, exact, plain
from posbook.messages.message import Message
from posbook.storage.codec import Codec
from posbook.storage.table import Readable
from posbook.topology.records.findings import Exercised, Money
from posbook.topology.records.journal import Step
from posbook.topology.replies.summaries import SeriesSummary, Summary

CLOSING = b"closing"
WORKING_KEYS = b"x"
OBSTACLE = WORKING_KEYS + b"o"  # its text
SERIES = WORKING_KEYS + b"e"  # instrument
SHORT = WORKING_KEYS + b"s"  # instrument, firm, account

_MOST_LISTED = 5000
_MOST_CHARACTERS = 160
_PROGRESS: dict[Step, Literal["surveying", "assigning", "settling"]] = {
    Step.SURVEY: "surveying",
    Step.SHORTS: "assigning",
    Step.SETTLE: "settling",
}


class Closing(Struct, array_like=True):
    """A close that is under way. `message` holds only what its summary and a 35=j need."""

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
    money: Money = {}

    def progress(self) -> Summary:
        """Return how far it has come."""
        return Summary(_PROGRESS[self.round], self.close.date, self.positions, self.positions_done)


class SeriesTotal(Struct, array_like=True):
    """A series' exercises in the whole book, and how many of them were assigned inside it."""

    exercised: Exercised
    assigned: Decimal | None = None

    @exact
    def summary(self) -> SeriesSummary:
        """Return its line in the close's summary."""
        exercised = self.exercised
        outside = ZERO if self.assigned is None else exercised.requested + exercised.decided - self.assigned
        numbers = map(plain, (exercised.requested, exercised.decided, self.assigned or ZERO, outside))
        return SeriesSummary(exercised.contract.option.label()[:_MOST_CHARACTERS], *numbers)


CLOSINGS: Codec[Closing] = Codec(Closing)
TOTALS: Codec[SeriesTotal] = Codec(SeriesTotal)


def summary_of(closing: Closing, table: Readable) -> Summary:
    """Return the summary of a close whose last round is done."""
    obstacles, series = table.scan(OBSTACLE), table.scan(SERIES)
    missing = [key[len(OBSTACLE) :].decode()[:_MOST_CHARACTERS] for key, _ in islice(obstacles, _MOST_LISTED)]
    exercises = [TOTALS.decode(value).summary() for _, value in islice(series, _MOST_LISTED)]
    return Summary(
        "dry run" if closing.is_dry_run else "refused" if closing.has_obstacles else "closed",
        closing.close.date,
        closing.positions,
        missing=missing,
        missing_count=len(missing) + sum(1 for _ in obstacles),
        exercises=exercises,
        exercises_count=len(exercises) + sum(1 for _ in series),
        money={
            currency: {name: plain(amount) for name, amount in sorted(amounts.items())}
            for currency, amounts in sorted(closing.money.items())
        },
        assignment_method=closing.method,
        seed=None if closing.seed is None else str(closing.seed),
    )
