from decimal import Decimal

from posbook.book.day import DAYS, Day, Sides
from posbook.book.entries import LargeTraderEntry, QuantityEntry, Row, ThresholdEntry

DATE = "20260317"


def day_with(long, short, **rows):
    day = Day(DATE, Decimal(long), Decimal(short))
    for name, sides in rows.items():
        entry = QuantityEntry(DATE, Row[name], *map(Decimal, sides))
        day.record(entry)
        day.carry(entry.row, entry.long, entry.short)
    return day


def reported(day):
    return [(name, sides.long, sides.short) for name, sides in day.reported_rows().items()]


def test_rows_are_reported_by_type_between_the_start_and_the_end():
    day = day_with(10, 5, EXERCISED=(2, 0), NETTED=(-3, -3), ADJUSTED=(1, 0), TRADED=(4, 0))
    assert reported(day) == [("SOD", 10, 5), ("TQ", 4, 0), ("PA", -2, -3), ("EX", 2, 0), ("FIN", 10, 2)]


def test_a_type_whose_rows_cancel_is_left_out():
    assert reported(day_with(3, 3, ADJUSTED=(2, 2), NETTED=(-2, -2))) == [("SOD", 3, 3), ("FIN", 3, 3)]


def test_dispositions_are_no_part_of_the_position_and_shrink_with_it():
    day = day_with(10, 0, INTRA_SPREAD=(6, 0), CROSS_MARGIN=(4, 0), ADJUSTED=(-3, 0))
    assert reported(day) == [("SOD", 10, 0), ("PA", -3, 0), ("IAS", 6, 0), ("XM", 1, 0), ("FIN", 7, 0)]


def test_what_is_set_aside_is_not_free_and_carries_on():
    day = day_with(10, 1, PLEDGED=(4, 0), ABANDONED=(1, 0))
    assert (day.free_long(), day.available(), day.net()) == (5, 5, 9)
    assert day.quiet_day_after("20260318") == Day("20260318", 10, 1, pledged=4, abandoned=1)
    assert day.quiet_day_before("20260316") == Day("20260316", 10, 1)


def test_a_row_goes_when_its_bookings_are_undone():
    day = day_with(0, 0, TRADED=(4, 0))
    day.record(QuantityEntry(DATE, Row.TRADED, Decimal(4), Decimal(0)).opposite())
    assert day.rows == {}


def test_memos_are_read_back_from_a_stored_day():
    day, one, two = day_with(9, 0, TRADED=(1, 0)), Decimal(1), Decimal(2)
    day.memos = [LargeTraderEntry(DATE, 8, "FIN", two, one), LargeTraderEntry(DATE, 7, "TOT", one, one)]
    day.memos += [ThresholdEntry(DATE, one, two), ThresholdEntry(DATE, two, one)]
    stored = DAYS.decode(DAYS.encode(day))
    assert (stored, stored.waiting(), stored.large_trader_row()) == (day, 3, {"FIN": Sides(two, one)})
