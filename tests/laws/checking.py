"""Holding a law against seeded stories, and shrinking one that breaks it.

LAW_SEEDS=500 runs that many stories for each law, and LAW_SEEDS=120:121 runs only seed 120.
A law is a function of a story and a Counter, in which it counts the cases that it meets.
"""

import os
from collections import Counter
from dataclasses import replace

import pytest

SEEDS = 6
PLAIN = {"partitions": 1, "chunk_bytes": 4 << 20, "forgetful": False}


class BrokenLawError(Exception):
    """Its arguments are the claim that failed, and the evidence."""


def require(holds, claim, evidence):
    if not holds:
        raise BrokenLawError(claim, evidence)


def require_same(one, other, claim, where):
    """Compare two dictionaries, or two lists, and show only what differs."""
    if one != other:
        first, second = (list(each.items()) if isinstance(each, dict) else each for each in (one, other))
        lines = [f"- {each}" for each in first if first.count(each) > second.count(each)]
        lines += [f"+ {each}" for each in second if second.count(each) > first.count(each)]
        raise BrokenLawError(claim, "\n".join([where, *lines[:12]]))


def breach(law, story, seen=None):
    """The claim that a story breaks and the evidence, or None. An exception in the book breaks every law."""
    try:
        law(story, Counter() if seen is None else seen)
    except BrokenLawError as error:
        return error.args
    except Exception as error:
        return f"no {type(error).__name__} is raised", repr(error)
    return None


def shrunk(law, story, claim):
    """The story without the steps and the settings that it does not need to break that claim."""

    def breaks(smaller):
        return (breach(law, smaller) or [None])[0] == claim

    if breaks(plain := replace(story, settings=story.settings | PLAIN)):
        story = plain
    size = len(story.steps) // 2
    while size:
        before = len(story.steps)
        for start in reversed(range(0, before, size)):
            steps = [step for index, step in enumerate(story.steps) if step.fixed or not start <= index < start + size]
            if len(steps) < len(story.steps) and breaks(replace(story, steps=steps)):
                story = replace(story, steps=steps)
        size = size // 2 or int(len(story.steps) < before)
    return story


def told(law, story):
    lines = [f"{step.today} {step.kind}: {step.message}" for step in story.steps]
    return "\n".join([str(story.settings), *lines, *breach(law, story)])


def uphold(law, write, reaches):
    """Fail with a shrunk story if any seed breaks the law, and fail if the stories miss a case in `reaches`."""
    seeds, seen = range(*map(int, os.environ.get("LAW_SEEDS", str(SEEDS)).split(":"))), Counter()
    for seed in seeds:
        if found := breach(law, story := write(seed), seen):
            pytest.fail(f"seed {seed}\n{told(law, shrunk(law, story, found[0]))}", pytrace=False)
    if len(seeds) >= SEEDS:
        missed = [case for case in reaches if not seen[case]]
        assert not missed, f"no story has {missed}"


def first_broken_claim(law, write):
    """The first claim that the usual seeds break, for a test that has planted a fault."""
    return next((found[0] for seed in range(SEEDS) if (found := breach(law, write(seed)))), None)
