from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from posbook.book.assignment import Method, allocate

quantities = st.decimals(Decimal("0.01"), 1000, places=2)


def shares(exercised, shorts, method=Method.PRO_RATA, seed=""):
    return allocate(Decimal(exercised), [*map(Decimal, shorts)], method, seed)


@pytest.mark.parametrize("method", Method)
@given(quantities, st.lists(quantities, min_size=1, max_size=6), st.text(max_size=3))
def test_all_that_can_be_is_assigned_and_nobody_gets_more_than_its_short(method, exercised, shorts, seed):
    found = shares(exercised, shorts, method, seed)
    assert sum(found) == min(exercised, sum(shorts))
    assert all(0 <= share <= short for share, short in zip(found, shorts, strict=True))


@given(st.lists(st.integers(1, 1000), min_size=1, max_size=6), st.data())
def test_a_share_pro_rata_is_within_one_contract_of_its_due(shorts, data):
    exercised = data.draw(st.integers(1, sum(shorts)))
    for share, short in zip(shares(exercised, shorts), shorts, strict=True):
        assert abs(Fraction(share) - Fraction(exercised * short, sum(shorts))) < 1


def test_ties_go_to_the_larger_short_and_then_to_the_earlier():
    assert shares(2, [1, 3]) == [0, 2]
    assert shares(1, [5, 5]) == [1, 0]
    assert shares("0.5", [1, 1]) == [Decimal("0.3"), Decimal("0.2")]


def test_a_draw_follows_its_seed_and_can_reach_every_short():
    draws = [shares(1, [1, 1, 1], Method.RANDOM, str(seed)).index(1) for seed in (*range(20), *range(20))]
    assert (draws[:20], set(draws)) == (draws[20:], {0, 1, 2})
