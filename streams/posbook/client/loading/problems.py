"""Faults and warnings, told as they are found."""

from collections import Counter
from collections.abc import Callable

from posbook.client.loading.items import FileLine


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 fault" or "2 faults"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


class Problems:
    """This counts faults and warnings, and reports the first `most_shown` of each sort; 0 reports all."""

    def __init__(self, tell: Callable[[str], None], most_shown: int = 0) -> None:
        self._tell, self._most_shown = tell, most_shown
        self._counts: Counter[str] = Counter()
        self._told_once: set[tuple[str, str]] = set()

    @property
    def faults(self) -> int:
        """Return how many faults were found, whether or not they were shown."""
        return self._counts["faults"]

    def fault(self, place: FileLine, text: str) -> None:
        """Report a fault at a place in a file."""
        self._add("faults", f"{place}: {text}")

    def warn(self, place: FileLine, text: str) -> None:
        """Report a warning at a place in a file."""
        self._add("warnings", f"{place}: warning: {text}")

    def is_first(self, place: FileLine, subject: str) -> bool:
        """Return whether a subject comes up for the first time in this file.

        That keeps what holds for a whole file from being reported for each row.
        """
        is_new = (place.file, subject) not in self._told_once
        self._told_once.add((place.file, subject))
        return is_new

    def _add(self, sort: str, line: str) -> None:
        self._counts[sort] += 1
        if not self._most_shown or self._counts[sort] <= self._most_shown:
            self._tell(line)
        elif self._counts[sort] == self._most_shown + 1:
            self._tell(f"more {sort} follow; --max-faults 0 shows them all")
