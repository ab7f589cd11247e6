"""Sharing a series' exercises among its shorts."""

from collections.abc import Sequence
from decimal import Decimal
from enum import StrEnum
from hashlib import sha256

from posbook.book.numbers import exact, places_of


class Method(StrEnum):
    """AssignmentMethod(744)."""

    PRO_RATA = "pro-rata"
    RANDOM = "random"


@exact
def allocate(exercised: Decimal, shorts: Sequence[Decimal], method: Method, seed: str) -> list[Decimal]:
    """Return each short's share of what was exercised. What exceeds the shorts is left out.

    Shares are whole contracts, or as fine as the finest quantity.
    """
    places = max(places_of(quantity) for quantity in (exercised, *shorts))
    wanted, held = int(exercised.scaleb(places)), [int(short.scaleb(places)) for short in shorts]
    if wanted >= sum(held):
        return list(shorts)
    shares = _pro_rata(wanted, held) if method is Method.PRO_RATA else _wheel(wanted, held, seed)
    return [Decimal(share).scaleb(-places) for share in shares]


def _pro_rata(wanted: int, held: list[int]) -> list[int]:
    """By largest remainder. Ties go to the larger short, and then to the earlier one."""
    total = sum(held)
    shares = [wanted * short // total for short in held]
    by_remainder = sorted(range(len(held)), key=lambda index: (-(wanted * held[index] % total), -held[index]))
    for index in by_remainder[: wanted - sum(shares)]:
        shares[index] += 1
    return shares


def _wheel(wanted: int, held: list[int], seed: str) -> list[int]:
    """Draw the shares at random.

    The shorts stand in a circle, contract by contract, and a run of them is taken from where the seed points.
    """
    total = sum(held)
    first = int.from_bytes(sha256(seed.encode()).digest()) % total
    shares, start = [], 0
    for short in held:
        overlaps = (min(start + short, run + wanted) - max(start, run) for run in (first, first - total))
        shares.append(sum(max(overlap, 0) for overlap in overlaps))
        start += short
    return shares
