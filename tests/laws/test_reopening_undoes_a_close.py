"""Close, reopen, mend, close leaves the same book as mend, close.

Two books get the same story, but at some points one of them also closes a date and at once reopens it. The date may be
too early or too late, and the prices wrong. From then on every message gets the same replies, updates and summary from
both books, ids aside. They also report the same of open and closed dates, and the reopening takes back each assignment.

The rules force three exceptions:

- A reopening cannot follow another, so these stories have no others. A summary says so in `cannot_reopen`.
- A close removes for good the days that were past `history_days` before it, and the series that expired on them. From
  the reopening until the next close, neither book gets a message about those; and no close is made in haste while a
  report still shows such a series.
- A summary's `positions` counts what the close looked at. That includes the empty position which keeps the history of a
  delivery that was taken back.
"""

from collections import Counter

from posbook.book import reopening
from posbook.book.entries import Row
from tests.laws.checking import first_broken_claim, require, require_same, uphold
from tests.laws.market import DAYS, noon_ms
from tests.laws.mistakes import EVERYTHING, CarelessWriter
from tests.laws.running import Run, note, place_of, sides
from tests.support.fix import of_kind

DAY_MS = 86_400_000
REPORTS = "the reports are those of a book that never made the close"
REPLIES = "later replies are those of a book that never made the close"


class HastyWriter(CarelessWriter):
    def close_too_soon(self):
        date = self.day_near(-1, 0, 0, 0, 1, 3)
        if date > self.closed:
            for day in self.days:
                for contract in self.market.priced if self.today <= day <= date else ():
                    self.price(contract, day, self.random.choice([0, 0, -9, 9]))
            self.add("hasty close", "OPS", f"35=h|336=1|340=3|75={date}", date)


def write(seed):
    return HastyWriter(seed, EVERYTHING | {"reopen": 0, "close_too_soon": 3}, careless=("F1",)).write()


def close_and_reopen(run, step, seen):
    """Return whether the close was made."""
    close = run.take(step)
    note(seen, step, close, run)
    if close.status != "closed":
        return False
    reopening = run.send(step.message.replace("340=3", "340=2"))
    require(reopening.status == "reopened", "the latest close can be reopened", str(reopening.said()))
    assigned = Counter()
    for notice in of_kind(close.replies + reopening.replies, "AW"):
        assigned[place_of(notice)] += sides(notice, "AS")[1]
    require(not any(assigned.values()), "each assignment is taken back", str(assigned))
    seen["assignment taken back"] += len(assigned)
    return True


def is_past_history(story, date, last_closed):
    return date and last_closed and noon_ms(date) < noon_ms(last_closed) - story.settings["history_days"] * DAY_MS


def be_hasty(hasty, careful, step, seen):
    """Make a close and take it back, and compare the books. Return whether it was made."""
    story, last_closed = careful.story, careful.closed[-1]
    careful.now_ms = noon_ms(step.today)
    expected = {date: careful.reports(date) for date in sorted({last_closed or DAYS[0], step.date, DAYS[-1]})}
    removed = [each.series for each in story.market.contracts if is_past_history(story, each[541], last_closed)]
    if any(series in removed for reports in expected.values() for _, _, series in reports):
        return False
    if not close_and_reopen(hasty, step, seen):
        return False
    for date, reports in expected.items():
        require_same(hasty.reports(date), reports, REPORTS, f"{date}, after {step.message}")
    return True


def law(story, seen):
    hasty, careful, reopened_to = Run(story), Run(story), None
    for step in story.steps:
        dates = () if "close" in step.kind else (step.date, step.contract and step.contract[541])
        if reopened_to == hasty.closed[-1] and any(is_past_history(story, date, reopened_to) for date in dates):
            seen["left out"] += 1
        elif step.kind != "hasty close":
            outcome, expected = hasty.take(step), careful.take(step)
            note(seen, step, outcome, hasty)
            for each in (outcome, expected):
                each.summary.pop("positions", None)
                each.summary.pop("cannot_reopen", None)
            require_same(outcome.said(), expected.said(), REPLIES, f"at {step.message}")
        elif be_hasty(hasty, careful, step, seen):
            reopened_to = hasty.closed[-1]
    for date in hasty.closed[1:][-3:]:
        require_same(hasty.reports(date), careful.reports(date), REPORTS, f"{date}, at the end")


def test_a_reopened_close_leaves_nothing():
    uphold(law, write, ["hasty close", "assignment taken back", "close", "cancel", "cash", "pledge", "undo"])


def test_it_finds_a_reopening_that_leaves_the_lapses(monkeypatch):
    undo = reopening._undo

    def undo_but_for_lapses(book, position_key, of_close, by):
        for posting in of_close:
            posting.entries = [each for each in posting.entries if getattr(each, "row", None) is not Row.LAPSED]
        return undo(book, position_key, of_close, by)

    monkeypatch.setattr(reopening, "_undo", undo_but_for_lapses)
    assert first_broken_claim(law, write) == REPORTS
