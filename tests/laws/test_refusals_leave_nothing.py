"""A refused message leaves every later reply as it would have been without it, ids aside.

One book gets a whole story, and a clean one gets only what the first accepted. Each message gets the same replies,
updates and summary from both; a refused one is tried on a copy of the clean book. The rules force two exceptions:

- A rejected AL uses up its PosReqID(710), so a later AL that has or names that id may be refused, or refused otherwise.
- An operator's new adjustment or large-trader submission teaches its terms before its account has judged it. If the
  account then rejects it for an overflow or a pledge, the clean book gets it too.
"""

import re

from posbook.book.maintenance import Maintenance
from tests.laws.checking import first_broken_claim, require_same, uphold
from tests.laws.mistakes import CarelessWriter
from tests.laws.running import Run, note

CLAIM = "the replies are those of a book that got no refused message"


def write(seed):
    return CarelessWriter(seed).write()


def may_have_taught(step, refusal):
    is_new = step.sender == "OPS" and step.kind in ("adjustment", "cash", "large trader") and "|718=2" not in step.text
    return is_new and re.search(r"digits|pledge", refusal)


def law(story, seen):
    whole, clean, used_up = Run(story), Run(story), set()
    for step in story.steps:
        outcome = whole.take(step)
        note(seen, step, outcome, whole)
        is_taken = not outcome.refusal or may_have_taught(step, outcome.refusal)
        seen["refused, but may have taught"] += bool(outcome.refusal and is_taken)
        ids = [(step.sender, each) for each in re.findall(r"\|71[03]=(\w+)", step.text)]
        if is_taken or not used_up.intersection(ids):
            expected = (clean if is_taken else clean.copy()).take(step)
            require_same(outcome.said(), expected.said(), CLAIM, f"at {step.message}")
        if outcome.refusal and step.text.startswith("35=AL"):
            used_up.add(ids[0])


def test_a_refused_message_leaves_nothing():
    kinds = ["adjustment", "exercise", "pledge", "undo", "cash", "trade", "price", "trespass", "resend"]
    uphold(law, write, ["close", "assignment", *(f"refused {kind}" for kind in kinds)])


def test_it_finds_a_rejected_request_that_teaches(monkeypatch):
    monkeypatch.setattr(Maintenance, "is_sure_to_book", lambda content: True)
    assert first_broken_claim(law, write) == CLAIM
