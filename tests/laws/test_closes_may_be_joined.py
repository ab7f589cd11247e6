"""Where nothing is exercised early, closing day by day and closing several days at once end the same.

Two books get the same two-sided trades. One closes every business day, and the other only some. At the end each
position has the same long less short in both, and has had the same money in all. The stories are of two kinds, since a
closed date refuses an AL and moves a trade:

- Punctual ones send nothing about a closed date or an expired contract. They have abandonments, pledges, netting and
  exercises on the last day. The long and the short are then each the same too. The rules force one exception: a close
  books its deliveries on its own date, so a position that had one may have netted otherwise.
- The others have late trades, and cancels and replaces of any trade, but no ALs.
"""

from collections import Counter

from posbook.book import prices
from tests.laws.checking import first_broken_claim, require_same, uphold
from tests.laws.market import LAST_DAY
from tests.laws.running import Run, money, note, sides
from tests.laws.stories import Writer

TRADES = {"trade": 10, "cancel": 2, "amend": 2}
REQUESTS = {"exercise": 2, "abandon": 3, "pledge": 1, "net": 1, "undo": 1}
MONEY, QUANTITIES = "the total money is the same", "the quantities are the same"


class DailyWriter(Writer):
    def settings(self):
        settings = super().settings()
        return settings if self.punctual else settings | {"history_days": 30}  # or one book would refuse old trades

    def close(self, date, **more):
        super().close(self.today, **more)
        if self.today != LAST_DAY and self.chance(0.7):
            self.story.steps[-1].kind = "daily close"

    def exercise(self):
        if holding := self.holding(lambda each: each.is_option):
            self.maintain("exercise", holding, "709=1", self.some_long(), self.market.last_day_of(holding[1]))


def write(seed):
    punctual = seed % 2 == 0
    weights = TRADES | REQUESTS if punctual else TRADES
    return DailyWriter(seed, weights, punctual=punctual, defined=1, weekends=0, closes=1).write()


def ending(story, steps, seen):
    """Each position's total money, and its last long and short. None if the story does not reach its last close."""
    run, totals, reports = Run(story), Counter(), {}
    for step in steps:
        outcome = run.take(step)
        note(seen, step, outcome, run)
        if outcome.status == "closed":
            reports = run.positions(step.date)
            totals.update({place: money(report) for place, report in reports.items()})
    if run.closed[-1] != LAST_DAY:
        return None
    return {place: total for place, total in totals.items() if total}, {p: sides(r, "FIN") for p, r in reports.items()}


def law(story, seen):
    daily = ending(story, story.steps, seen)
    joined = ending(story, [step for step in story.steps if step.kind != "daily close"], seen)
    if daily and joined:
        seen["endings"] += 1
        require_same(daily[0], joined[0], MONEY, "day by day (-) and together (+)")
        delivered = {each.underlying.series for each in story.market.contracts if each.is_option}
        one, other = (
            {
                place: kept
                for place, (long, short) in held.items()
                if any(kept := (long, short) if story.punctual and place[2] not in delivered else (long - short,))
            }
            for _, held in (daily, joined)
        )
        require_same(one, other, QUANTITIES, "day by day (-) and together (+)")


def test_closes_may_be_joined():
    expiries = ["expiry before the close's date", "expiry on no business day"]
    uphold(law, write, [*expiries, "endings", "assignment", "abandonment", "exercise", "cancel after expiry"])


def test_it_finds_an_expiry_at_the_price_of_the_close(monkeypatch):
    monkeypatch.setattr(prices, "price_date", lambda book, date, *instruments: date)
    assert first_broken_claim(law, write) == MONEY
