import pytest

from posbook.book.dates import DAY_MS, Calendar, Close, business_day, check_not_far_ahead, date_at, shifted
from posbook.book.refusals import RefusedError
from posbook.book.rules import Rules
from tests.support.fix import DAY, NOON_MS


def closed(*dates, rules=Rules(history_days=2), **more):  # noqa: B008
    calendar = Calendar()
    for number, date in enumerate(dates, 1):
        calendar = calendar.after(Close(date, number, NOON_MS, **more), rules)
    return calendar


def test_a_date_is_in_utc_and_shifts_stop_at_the_ends_of_time():
    assert [date_at(NOON_MS + DAY_MS // 2 + step) for step in (-1, 0)] == [DAY, "20260318"]
    assert [shifted("20240228", 1), shifted("99991231", 1), shifted("00010101", -1)] == [
        "20240229",
        "99991231",
        "00010101",
    ]


def test_business_days_pass_over_weekends_and_holidays():
    rules = Rules(holidays=("20260316",))
    assert (business_day("20260313", 1, rules), business_day(DAY, -1, rules)) == (DAY, "20260313")
    assert business_day("20260312", 1, Rules(weekend=(4, 5))) == "20260315"


def test_a_date_may_be_only_so_far_ahead():
    check_not_far_ahead("20260327", NOON_MS, Rules())
    with pytest.raises(RefusedError, match="20260328 is more than 10 days"):
        check_not_far_ahead("20260328", NOON_MS, Rules())


def test_a_close_closes_every_date_up_to_its_own():
    calendar = closed("20260310", "20260313")
    assert (calendar.first_open(Rules()), calendar.closed_before("20260313")) == ("20260316", "20260310")
    assert Calendar().first_open(Rules()) == ""
    calendar.check_open("20260314")
    with pytest.raises(RefusedError, match="20260311 is closed"):
        calendar.check_open("20260311")


def test_old_days_are_not_kept_and_a_longer_history_does_not_bring_them_back():
    rules, calendar = Rules(history_days=2), closed("20260302", "20260303", "20260312", "20260313")
    assert "20260303" < calendar.kept_from <= "20260311"
    calendar.check_kept("20260312", NOON_MS, rules)
    for date, time_ms in (("20260303", NOON_MS), ("20260312", NOON_MS + 3 * DAY_MS)):
        with pytest.raises(RefusedError, match="too old"):
            calendar.check_kept(date, time_ms, rules)
    assert calendar.after(Close("20260316", 9, NOON_MS), Rules(history_days=99)).kept_from >= calendar.kept_from


@pytest.mark.parametrize(("archived_through", "kept_from"), [("", ""), ("20260302", "20260303")])
def test_a_day_that_is_not_archived_is_kept(archived_through, kept_from):
    assert closed("20260302", "20260312", "20260313", archived_through=archived_through).kept_from == kept_from
