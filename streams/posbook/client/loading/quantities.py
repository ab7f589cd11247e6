"""Which of a report's rows is the position."""

from collections.abc import Mapping
from decimal import Decimal, localcontext

from posbook.book.numbers import EXACT, plain
from posbook.messages.values import BadValueError, decimal, shown

Sides = tuple[str, str]

UNTYPED = ""
_WHOLE = ("FIN", "TOT", UNTYPED)
_SIGNS = {"SOD": 1, "TQ": 1, "ASF": 1, "PA": 1, "TX": 1, "TA": 1, "EX": -1, "AS": -1}
_DISPOSITIONS = frozenset({"IAS", "IES", "XM"})


def total(*numbers: str) -> str:
    """Return the exact sum of decimal numbers, as canonical text."""
    with localcontext(EXACT):
        return decimal(plain(sum(map(Decimal, numbers), Decimal(0))))


def negated(number: str) -> str:
    """Return a canonical number with the opposite sign."""
    return number[1:] if number.startswith("-") else decimal(f"-{number}")


def position_in(rows: Mapping[str, Sides], wanted: str | None) -> Sides:
    """Return the long and short to book, given a position's rows by PosType(703).

    They are the `wanted` row, or else the FIN, TOT or untyped row, or else SOD with the day's movements. The text of a
    BadValueError goes after the instrument's name.
    """
    if wanted is not None and UNTYPED not in rows:
        if wanted not in rows:
            raise BadValueError(f"has no {wanted} row, which --row asks for")
        return rows[wanted]
    for name in _WHOLE:
        if name in rows:
            return rows[name]
    if not rows:
        raise BadValueError("has no quantity")
    moved = [name for name, sides in rows.items() if sides != ("0", "0")]
    if "SOD" not in rows or set(moved) - _SIGNS.keys() - _DISPOSITIONS:
        listed = ", ".join(f"{shown(name)} {long}/{short}" for name, (long, short) in rows.items())
        example = shown((moved or list(rows))[0])
        raise BadValueError(f"has no FIN or TOT row, only {listed}: --row {example} books such a row as the position")
    long, short = (
        total(*(rows[name][side] if _SIGNS[name] > 0 else negated(rows[name][side]) for name in rows.keys() & _SIGNS))
        for side in (0, 1)
    )
    return long, short
