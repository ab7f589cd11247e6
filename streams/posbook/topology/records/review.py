"""What shows a mistyped price before a close: the largest price moves, and the gross money. Both are bounded."""

from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

from msgspec import Struct

from posbook.book.numbers import ZERO, exact

_MOST_MOVES = 20


class PriceMove(Struct, array_like=True, frozen=True):
    """A price that a close uses, and the series' price before it."""

    series: str
    label: str
    earlier: Decimal
    price: Decimal

    def change(self) -> Fraction | None:
        """Return the move as a share of the earlier price's size, or None if that price is 0."""
        return (Fraction(self.price) - Fraction(self.earlier)) / abs(Fraction(self.earlier)) if self.earlier else None


def largest_moves(moves: Iterable[PriceMove]) -> list[PriceMove]:
    """Return the largest moves, up or down, and one for each series. A move from 0 counts as the largest.

    The result does not depend on the order in which they come, nor on whether parts of them were cut before.
    """

    def rank(move: PriceMove) -> tuple[bool, Fraction, str, str, Decimal, Decimal]:
        change = move.change()
        return change is not None, -abs(change or Fraction()), move.series, move.label, move.earlier, move.price

    by_series: dict[str, PriceMove] = {}
    for move in sorted(moves, key=rank):
        by_series.setdefault(move.series, move)
    return list(by_series.values())[:_MOST_MOVES]


class Gross(Struct, array_like=True):
    """The money of one currency that positions pay, and that which they collect. Neither is negative."""

    paid: Decimal = ZERO
    collected: Decimal = ZERO

    @exact
    def count(self, amount: Decimal) -> None:
        """Add an amount, which is collected if it is positive."""
        if amount > 0:
            self.collected += amount
        else:
            self.paid -= amount

    @exact
    def add(self, other: "Gross") -> None:
        """Add the sums of other positions."""
        self.paid += other.paid
        self.collected += other.collected
