"""In a book of two-sided trades, longs equal shorts and the money sums to zero after each close.

The stories have trades, cancels, replaces, exercises, abandonments, pledges, netting, closes and reopenings, in any
order and with any dates. The sums are taken from the firms' final reports, by series and by currency, shares included.
Only a missing price may refuse a close, with `two_sided` or without. There is no exception.
"""

from collections import Counter

from posbook.book import trades
from tests.laws.checking import first_broken_claim, require, uphold
from tests.laws.running import Run, money, note, sides
from tests.laws.stories import Writer

WEIGHTS = {
    "trade": 9,
    "cancel": 3,
    "amend": 3,
    "exercise": 4,
    "abandon": 1,
    "pledge": 2,
    "net": 1,
    "undo": 1,
    "reopen": 0.5,
}


def write(seed):
    story = Writer(seed, WEIGHTS).write(per_day=10)
    story.settings["two_sided"] = seed % 3 == 2
    return story


def law(story, seen):
    run = Run(story)
    for step in story.steps:
        outcome = run.take(step)
        note(seen, step, outcome, run)
        if outcome.status == "refused":
            missing = outcome.summary["missing"]
            require(all("price of" in each for each in missing), "only a missing price refuses a close", str(missing))
        elif outcome.status == "closed":
            quantities, amounts = Counter(), Counter()
            for (_, _, series), report in run.positions(step.date).items():
                long, short = sides(report, "FIN")
                quantities[series] += long - short
                amounts[report[1055]] += money(report)
                seen["money"] += bool(money(report))
            require(not any(quantities.values()), "longs equal shorts", f"{step.date}: {quantities}")
            require(not any(amounts.values()), "the money sums to zero", f"{step.date}: {amounts}")
            found = [outcome.summary.get(name) for name in ("imbalances", "unbalanced_money")]
            require(not any(found), "the summary finds no imbalance", str(found))


def test_two_sided_trades_balance():
    late = [f"{kind} {when}" for kind in ("trade", "cancel", "replace") for when in ("of a closed day", "after expiry")]
    expiries = ["expiry before the close's date", "expiry on no business day"]
    uphold(law, write, [*late, *expiries, "money", "exercise", "abandonment", "pledge", "assignment", "reopening"])


def test_it_finds_a_cancel_that_lands_on_one_side(monkeypatch):
    standing = trades._standing
    monkeypatch.setattr(
        trades, "_standing", lambda ledger, trade: None if ledger.owner.firm == "F3" else standing(ledger, trade)
    )
    assert first_broken_claim(law, write) in ("longs equal shorts", "the money sums to zero")
