"""Faults and warnings, told as they are found."""

from collections import Counter
from collections.abc import Callable

from posbook.client.loading.items import FileLine


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


class Problems:
    """All are counted, and the first `most_shown` of each sort are told; 0 tells all."""

    def __init__(self, tell: Callable[[str], None], most_shown: int = 0) -> None:
        self._tell, self._most_shown = tell, most_shown
        self._counts: Counter[str] = Counter()
        self._told_once: set[tuple[str, str]] = set()

    @property
    def faults(self) -> int:
        return self._counts["faults"]

    def fault(self, place: FileLine, text: str) -> None:
        self._add("faults", f"{place}: {text}")

    def warn(self, place: FileLine, text: str) -> None:
        self._add("warnings", f"{place}: warning: {text}")

    def is_first(self, place: FileLine, subject: str) -> bool:
        """For what holds for a whole file, and would otherwise be told for each row."""
        is_new = (place.file, subject) not in self._told_once
        self._told_once.add((place.file, subject))
        return is_new

    def _add(self, sort: str, line: str) -> None:
        self._counts[sort] += 1
        if not self._most_shown or self._counts[sort] <= self._most_shown:
            self._tell(line)
        elif self._counts[sort] == self._most_shown + 1:
            self._tell(f"more {sort} follow; --max-faults 0 shows them all")
