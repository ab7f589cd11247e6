"""A close's progress and its summary, as JSON on the closes topic. Numbers are text, so that they stay exact."""

from typing import Literal

from msgspec import Struct


class SeriesSummary(Struct):
    """This tells how much of one option series was exercised and assigned. In a dry run nothing is assigned."""

    instrument: str
    on_request: str
    by_the_close: str
    assigned: str
    assigned_outside: str


class Summary(Struct, omit_defaults=True):
    """A summary tells how far a close has come, or how it ended.

    The lists are cut at 5,000 entries; the counts are whole.
    """

    status: Literal["surveying", "assigning", "settling", "closed", "dry run", "refused", "already closed"]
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

    def is_last(self) -> bool:
        """Return whether this is the close's outcome, and not a report of progress."""
        return self.status not in ("surveying", "assigning", "settling")
