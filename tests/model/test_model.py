"""The product against the model."""

import pytest

from tests.model.fields import Fields
from tests.model.story import STORIES, Story, seeds


@pytest.mark.parametrize("seed", seeds(*STORIES))
def test_every_reply_and_every_subscribers_view_is_the_models(seed):
    with Story(seed).explained() as story:
        for number, text in enumerate(story):
            if story.tell(text).assignments is not None or number % 150 == 149:
                story.compare()


def owners_in(fields):
    if fields[35] == "AL":
        return [(fields[448] or fields[49], fields[1])]
    return [(side[448], side[1]) for side in fields.group(54)]


@pytest.mark.parametrize("seed", seeds(0))
def test_a_refusal_or_a_repeat_changes_nothing(seed):
    checked = 0
    with Story(seed, days=4, per_day=45).explained() as story:
        for text in story:
            fields, outcome, owners = Fields.of(text), story.predict(text), []
            if outcome.status == "refused" or outcome.reason in ("retry", "repeat"):
                owners = story.generator.owners if fields[35] == "h" else owners_in(fields)
            before = list(map(story.account, owners))
            story.confirm(text, outcome)
            assert list(map(story.account, owners)) == before
            checked += len(owners)
    assert checked > 20


def cancel_of(fields):
    if fields[35] == "AE" and not fields[487]:
        return f"35=AE|49={fields[49]}|571=UNDO{fields[571]}|487=1|572={fields[571]}"
    if fields[712] == "1" and fields[710]:
        ((firm, account),) = owners_in(fields)
        whose = f"453=1|448={firm}|447=D|452=4|1={account}"
        return f"35=AL|49={fields[49]}|709={fields[709]}|712=3|713={fields[710]}|715={fields[715]}|{whose}"
    return None


@pytest.mark.parametrize("seed", seeds(0))
def test_undoing_restores(seed):
    checked = 0
    with Story(seed, days=4, per_day=45).explained() as story:
        for number, text in enumerate(story):
            fields, outcome = Fields.of(text), story.predict(text)
            is_booked = outcome.status != "refused" and outcome.reason not in ("retry", "repeat")
            teaches = story.model.market.events & {"terms taught", "type kept"}  # which outlasts a cancel
            if teaches or not (is_booked and number % 2 and (cancel := cancel_of(fields))):
                story.confirm(text, outcome)
                continue
            before = list(map(story.account, owners_in(fields)))
            story.confirm(text, outcome)
            assert story.tell(cancel).status == "accepted"
            assert list(map(story.account, owners_in(fields))) == before
            checked += 1
    assert checked > 20
