from decimal import Decimal

import pytest

from posbook.book.entries import Row
from posbook.book.instrument import Instrument
from posbook.book.keys import EARLIER_DAY, POSITION
from posbook.book.position import POSITIONS, Position
from posbook.book.refusals import Reason, RefusedError
from posbook.engine.transaction import Overlay, Transaction

KEY, MON, TUE, WED, THU = b"F\0A\0IBM\0", "20260316", "20260317", "20260318", "20260319"


def stored(position):
    """The position as the next command would find it."""
    position.save()
    return Position(position.table, KEY, "IBM\0", POSITIONS.get(position.table, POSITION + KEY))


def adjusted(*bookings):
    position = Position(Transaction(Overlay(None), 1), KEY, "IBM\0", Instrument("IBM"))
    for date, long in bookings:
        position.add(date, Row.ADJUSTED, Decimal(long))
        position = stored(position)
    return position


def longs(position):
    return [position.as_of(date).long for date in (MON, TUE, WED, THU)]


def refusal_of(position):
    with pytest.raises(RefusedError) as refused:
        position.check()
    return refused.value.refusal


def test_a_booking_on_an_earlier_date_carries_into_the_later_ones():
    position = adjusted((WED, 10), (MON, 1), (TUE, 2))
    assert longs(position) == [1, 3, 13, 13]
    assert position.as_of(WED).start().long == 3


def test_reading_a_date_stores_no_day_for_it():
    position = adjusted((TUE, 5))
    assert longs(position) == [0, 5, 5, 5]
    assert list(stored(position).table.scan(EARLIER_DAY)) == []


def test_a_booking_that_leaves_a_later_date_negative_is_refused():
    position = adjusted((MON, 10), (WED, -8))
    position.add(MON, Row.ADJUSTED, Decimal(-3))
    refusal = refusal_of(position)
    assert (refusal.reason, f"-1 on {WED}" in refusal.text) == (Reason.INSUFFICIENT, True)


def test_a_later_pledge_is_not_free_earlier():
    position = adjusted((MON, 10))
    position.add(WED, Row.PLEDGED, Decimal(7))
    assert stored(position).free_long(MON) == 3
    position.add(TUE, Row.ADJUSTED, Decimal(-4))
    assert "below the 7 pledged" in refusal_of(position).text


def test_twenty_digits_are_the_most():
    position = adjusted((MON, 10**20 - 1))
    position.check()
    position.add(MON, Row.ADJUSTED, Decimal(1))
    assert refusal_of(position).reason is Reason.OVERFLOW


def test_old_days_go_and_the_rest_stay_as_they_were():
    position = adjusted((MON, 1), (TUE, 2), (THU, 4))
    assert position.forget_before(TUE)
    position = stored(position)
    assert not position.forget_before(TUE)
    assert [key[-8:].decode() for key, _ in position.table.scan(EARLIER_DAY)] == [TUE]
    assert longs(position)[1:] == [3, 3, 7]
