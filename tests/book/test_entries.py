from decimal import Decimal

import pytest

from posbook.book.entries import (
    AccrualEntry,
    Basis,
    LargeTraderEntry,
    QuantityEntry,
    Row,
    ThresholdEntry,
    add_entry,
)

ONE, TWO, THREE = map(Decimal, "123")
MON, TUE = "20260316", "20260317"
UNLIKE = [
    QuantityEntry(MON, Row.TRADED, ONE, TWO),
    QuantityEntry(TUE, Row.TRADED, ONE, TWO),
    QuantityEntry(MON, Row.ADJUSTED, ONE, TWO),
    AccrualEntry(MON, Basis.FILLS, ONE, TWO),
    AccrualEntry(TUE, Basis.FILLS, ONE, TWO),
    AccrualEntry(MON, Basis.CASH_UNITS, ONE, TWO),
    ThresholdEntry(MON, ONE, TWO),
    ThresholdEntry(MON, TWO, TWO),
    LargeTraderEntry(MON, 1, "TOT", ONE, TWO),
    LargeTraderEntry(MON, 2, "TOT", ONE, TWO),
]


def summed(*entries):
    sums = []
    for entry in entries:
        add_entry(sums, entry)
    return sums


def test_unlike_entries_stay_apart():
    assert summed(*UNLIKE) == UNLIKE


@pytest.mark.parametrize("entry", UNLIKE)
def test_an_opposite_takes_away_its_entry_and_no_other(entry):
    assert summed(*UNLIKE, entry.opposite()) == [each for each in UNLIKE if each != entry]
    assert entry.opposite().opposite() == entry


def test_like_entries_add_up():
    assert summed(UNLIKE[0], QuantityEntry(MON, Row.TRADED, TWO, ONE)) == [
        QuantityEntry(MON, Row.TRADED, THREE, THREE, 2)
    ]
    assert summed(UNLIKE[6], ThresholdEntry(MON, Decimal("1.0"), ONE)) == [ThresholdEntry(MON, ONE, THREE, 2)]


def test_two_bookings_that_sum_to_nothing_still_stand():
    assert summed(UNLIKE[3], AccrualEntry(MON, Basis.FILLS, -ONE, -TWO)) == [AccrualEntry(MON, Basis.FILLS, 0, 0, 2)]
