"""What holds over many closes. These ask the product alone."""

import json
from collections import Counter

import pytest

from tests.model.audit import check_sums
from tests.model.fields import business_day
from tests.model.story import Story, seeds
from tests.support.fix import DAY, of_kind


def totals(reports, row, side):
    sums = Counter()
    for (_, instrument), report in reports.items():
        sums[instrument] += report.rows.get(row, (0, 0))[side]
    return sums


def held(reports, row):
    return {place: report.rows[row] for place, report in reports.items() if any(report.rows[row])}


@pytest.mark.parametrize("seed", seeds(0, 1))
def test_a_two_sided_book_balances_after_every_close(seed):
    method = ("pro-rata", "random")[seed % 2]
    story, frozen = Story(seed, {"assignment_method": method}, two_sided=True, per_day=40, accounts=3), {}
    with story.explained():
        for text in story:
            story.book.closes.clear()
            story.send(text)
            summary = json.loads(story.book.closes[-1].value) if story.book.closes else {}
            if summary.get("status") == "reopened":
                del frozen[summary["date"]]
            elif summary.get("status") == "closed":
                frozen[summary["date"]] = reports = story.everything(summary["date"])
                money = Counter()
                for (_, instrument), report in reports.items():
                    check_sums(report)
                    money.update({(instrument, name): amount for name, amount in report.money.items()})
                assert totals(reports, "FIN", 0) == totals(reports, "FIN", 1)
                assert not any(money.values()), money
        date, last, exercised, assigned = business_day(DAY, -2), {}, Counter(), Counter()
        while date <= story.generator.today:
            reports = story.everything(date)
            assert reports == frozen.get(date, reports)
            assert held(reports, "SOD") == held(last, "FIN")
            exercised.update(totals(reports, "EX", 0))
            assigned.update(totals(reports, "AS", 1))
            date, last = business_day(date, 1), reports
        assert exercised == assigned
        assert assigned.total() > 0
        amounts = {name for reports in frozen.values() for report in reports.values() for name in report.money}
        assert amounts == {"SMTM", "TVAR", "FMTM", "PREM", "SETL"}


@pytest.mark.parametrize("seed", seeds(0))
def test_old_days_are_removed(seed):
    """Of each kind of key, none is left from over two weeks before, but for those that are meant to stay."""
    lasting = (b"hF", b"hDESK", b"s", b"k", b"a", b"o", b"i", b"l", b"p")  # senders, subscriptions, accounts, series
    lasting += (b"calendar", b"configuration", b"current format", b"definitions known", b"number", b"forgotten")
    story, stored = Story(seed, {"history_days": 2}, days=21, per_day=15), {}
    with story.explained():
        for text in story:
            story.send(text)
            if text.startswith("35=h"):
                stored[story.generator.today] = {key for _, key in story.book.stored()}
        date = max(date for date in stored if date <= business_day(DAY, 7))
        early, late = stored[date], stored[story.generator.today]
        assert len([key for key in early if not key.startswith(lasting)]) > 50
        assert not [key for key in early & late if not key.startswith(lasting)]
        first_expiry = business_day(story.generator.first_date, 2).encode()
        for kind in (b"p", b"i", b"l"):
            assert any(key.startswith(kind) and first_expiry in key for key in stored[min(stored)])
            assert not [key for key in late if key.startswith(kind) and first_expiry in key]
        (answer,) = of_kind(story.send(f"35=AN|49=F1|710=OLD|715={date}"), "AO")
        assert "too old" in answer[58]
