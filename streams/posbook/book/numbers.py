"""Exact decimals."""

from collections.abc import Callable
from decimal import (
    ROUND_HALF_UP,
    Context,
    Decimal,
    DivisionByZero,
    Inexact,
    InvalidOperation,
    Overflow,
    getcontext,
    setcontext,
)
from functools import wraps
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

WHOLE_DIGITS = 20
FRACTION_DIGITS = 18
ZERO = Decimal(0)
LIMIT = Decimal(10**WHOLE_DIGITS)

# Python's default context rounds silently at 28 digits. This one holds a sum of products of three
# numbers of full size, and raises where it would have to round. All of the book's arithmetic runs in it.
EXACT = Context(prec=160, capitals=1, traps=[Inexact, InvalidOperation, DivisionByZero, Overflow])
_ROUNDING = Context(prec=EXACT.prec, rounding=ROUND_HALF_UP)
_STEPS = [Decimal(1).scaleb(-places, EXACT) for places in range(FRACTION_DIGITS + 1)]


def exact(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function do its arithmetic in `EXACT`, whatever its caller's context. It must not be a generator."""

    @wraps(function)
    def in_exact_context(*arguments: P.args, **keywords: P.kwargs) -> T:
        callers = getcontext()
        if callers is EXACT:
            return function(*arguments, **keywords)
        setcontext(EXACT)
        try:
            return function(*arguments, **keywords)
        finally:
            setcontext(callers)

    return in_exact_context


def rounded(number: Decimal, places: int) -> Decimal:
    """Round to `places` after the point. Half goes away from zero, so that the two sides of a trade round alike."""
    result = _ROUNDING.quantize(number, _STEPS[places])
    return number if result == number else result


def places_of(number: Decimal) -> int:
    """Return how many digits a number needs after the point."""
    return max(-int(number.normalize(EXACT).as_tuple().exponent), 0)


def plain(number: Decimal) -> str:
    """Spell a number with no exponent and no trailing zeros."""
    if not number:
        return "0"
    text = EXACT.to_sci_string(number)  # quicker than `format`
    if "E" in text:
        text = format(number, "f")
    return text.rstrip("0").rstrip(".") if "." in text else text
