"""Whatever one firm sends, no other firm's positions or money change, but through assignment.

One book gets a whole story, and another gets it without F1's messages. After each close and each reopening, and before
each close, the two report the same of F2 and F3, field for field. The rules force three exceptions:

- An account that is assigned another quantity of an option may differ in that option and in what it delivers. So may
  one that is assigned an option which no operator has described, as that settles on the exerciser's terms.
- F1 can hold up a close, say with a position that has no multiplier. Neither book then gets that close.
- A trade is refused on every side if it contradicts the AccountType(581) or the clearing organization that F1 gave
  its own account. Neither book then has that trade.
"""

from posbook.messages.ownership import Ownership
from tests.laws.checking import first_broken_claim, require_same, uphold
from tests.laws.mistakes import CarelessWriter
from tests.laws.running import Run, note, place_of
from tests.support.fix import of_kind

OTHERS = ("F2", "F3")
CLAIM = "other firms' reports are the same without F1's messages"


def write(seed):
    return CarelessWriter(seed, careless=("F1",)).write()


def assigned(outcome):
    return {place_of(notice): notice for notice in of_kind(outcome.replies, "AW") if place_of(notice)[0] in OTHERS}


def reached_by_assignment(market, one, other):
    """The positions that the first exception covers, given the two books' notices of one close."""
    unlisted = [contract.series for contract in market.contracts if not contract.listed]
    for place in one.keys() | other.keys():
        notices = [each[place] for each in (one, other) if place in each]
        if len(notices) == 1 or notices[0].rows != notices[1].rows or place[2] in unlisted:
            yield place
            yield from ((*place[:2], " ".join(filter(None, (each[311], each[313])))) for each in notices)


def law(story, seen):
    whole, without, excepted = Run(story), Run(story), set()

    def compare(date, where):
        one, other = (
            {place: report for place, report in run.reports(date, OTHERS).items() if place not in excepted}
            for run in (whole, without)
        )
        seen["compared"] += len(one)
        require_same(one, other, CLAIM, where)

    for step in story.steps:
        if step.kind == "close":
            compare(step.today, f"before {step.message}")
        outcome = whole.take(step)
        note(seen, step, outcome, whole)
        if step.sender == "F1":
            seen["F1 refused" if outcome.refusal else "F1 accepted"] += 1
            continue
        if outcome.refusal and step.kind == "close":
            continue
        if outcome.refusal and step.trade and "F1" in step.text and is_about_origin(outcome.refusal):
            seen["trade refused for its origin"] += 1
            continue
        excepted.update(reached_by_assignment(story.market, assigned(outcome), assigned(without.take(step))))
        if step.kind in ("close", "reopening"):
            compare(step.date, f"after {step.message}")
    seen["excepted"] += len(excepted)


def is_about_origin(refusal):
    return "581" in refusal or "role 21" in refusal


def test_no_firm_changes_another():
    uphold(law, write, ["F1 accepted", "F1 refused", "refused trespass", "close", "assignment", "reopening", "cash"])


def test_it_finds_a_firm_that_is_taken_for_an_operator(monkeypatch):
    rights_of = Ownership.rights_of
    monkeypatch.setattr(Ownership, "rights_of", lambda self, sender: rights_of(self, "OPS"))
    assert first_broken_claim(law, write) == CLAIM
