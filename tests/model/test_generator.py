"""The stories that are compared with the product reach what they are meant to.

`python -m tests.model.test_generator` prints a few seeds whose stories do, for `STORIES` in story.py.
"""

import subprocess
import sys
from itertools import product
from pathlib import Path

from tests.model.fields import Fields
from tests.model.generator import Generator
from tests.model.maintenance import kind_of
from tests.model.model import Model
from tests.model.story import STORIES, generator_of
from tests.support.fix import DAY

TYPES = ("exercise", "abandon", "adjust", "net", "disposition", "pledge", "large trader")
REFUSALS = {
    "AL": "closed date, too far ahead, unsupported, id in use, retry, unknown reference, reference does not stand, "
    "nothing to undo, below zero, below the pledge, more than was set aside, more than was netted, sides disagree, "
    "not a disposition, more than the position, a short quantity, no quantity, more than is free, not an option, "
    "unknown terms, expired, European, an exercise only rises, a fraction, other terms, "
    "other account type",
    "AE": "too far ahead, no quantity, id in use, unknown trade, already cancelled, other terms, other account type",
    "AN": "unsupported, no subscription",
    "W": "closed date, too far ahead",
    "h": "missing price, missing terms, not the latest close, a second reopening",
}
ACCEPTED = {
    "AL": "retry, out of the money, differs from the book",
    "AE": "repeat, late, never seen, of a closed day",
    "AN": "subscribed, replaced, ended, nothing",
    "W": "late",
    "h": "dry run, already closed, closed, reopened",
}
EVENTS = {
    "AE": "opposite side, pledge saved, pledge cut, abandonment cut, cancel of a closed day, terms taught",
    "h": "opposite side, pledge cut, several dates, weekend expiry, weekend close",
    "reopening": "opposite side, pledge cut, assignment taken back",
}


def listed(names_by_kind, *more):
    return {(kind, name, *more) for kind, names in names_by_kind.items() for name in names.split(", ")}


WANTED = {
    *listed(REFUSALS, "refused"),
    *listed(ACCEPTED, "accepted"),
    *listed(EVENTS, "event"),
    *product(TYPES, ["new", "replace", "cancel"], ["unreferenced"]),
    *product(TYPES, ["replace", "cancel"], ["referenced"]),
    *set(product(["709 and 718"], ["1", "2", "3", "4", "5", "6", "15", "16"], "0123")) - {("709 and 718", "1", "2")},
    *[(442, "3"), (487, "1"), (487, "2"), (77, "O"), (77, "C"), (552, "1"), (719, "Y"), (720, "Y"), (712, "4")],
    *[(834, "0.5"), (270, "-3")],
    *product(["found"], "012348", ["account", "firm"]),
    *product(["found by"], [55, 200, 201, 167, 15, 311]),
    *product(
        ["shown"], ["TQ", "ASF", "PA", "EX", "AS", "TX", "TA", "IAS", "IES", "XM", "SMTM", "TVAR", "PREM", "SETL"]
    ),
    *product(["assigned"], ["IBM", "SPX", "CL"], "01"),
}


def _reached_by(fields, outcome, events):
    yield fields[35], outcome.reason, "refused" if outcome.status == "refused" else "accepted"
    if outcome.status == "refused":
        return
    yield from fields.pairs
    yield from (("reopening" if outcome.reason == "reopened" else fields[35], name, "event") for name in events)
    if fields[35] == "AL":
        action = {"1": "new", "2": "replace"}.get(fields[712], "cancel")
        yield kind_of(fields), action, "referenced" if fields[713] else "unreferenced"
        if action != "cancel":
            yield "709 and 718", fields[709], fields[718] or "0"
    for report in (outcome.reports or {}).values():
        yield "found", fields[724], "account" if fields[1] else "firm"
        yield from (("found by", tag) for tag, _ in fields.pairs)
        yield from (("shown", name) for name in (*report.rows, *report.money))
    yield from (("assigned", series.symbol, series.put_or_call) for _, series in outcome.assignments or ())


def reached_by(seed):
    """Return what a seed's story reaches of all that is wanted."""
    generator, found = generator_of(seed), set()
    model = Model(**generator.settings)
    for text, time_ms in generator:
        found.update(_reached_by(Fields.of(text), model.apply(text, time_ms), model.market.events))
    return found & WANTED


def test_the_stories_reach_every_reason_action_row_and_repair():
    assert WANTED - set().union(*map(reached_by, STORIES)) == set()


def test_a_seed_gives_one_story_and_neither_it_nor_the_model_needs_the_product():
    script = (
        "import sys, tests.model.model, tests.model.generator as g;"
        f"print(list(g.Generator(1, '{DAY}')), 'posbook' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parents[2], text=True)
    assert printed == f"{list(Generator(1, DAY))} False\n"


if __name__ == "__main__":
    reach, chosen, left = {seed: reached_by(seed) for seed in range(150)}, [], set(WANTED)
    while reach[best := max(reach, key=lambda seed: len(reach[seed] & left))] & left:
        chosen.append(best)
        left -= reach[best]
    print(sorted(chosen), f"never reach {left}" if left else "")
