"""The table of inputs has no gap."""

from importlib import import_module
from typing import get_args

import pytest

from posbook.book.postings import BeforePostings, Cause
from posbook.messages import dictionary
from posbook.topology.inputs import INPUTS, topic_of
from posbook.topology.records import journal
from posbook.topology.topics.names import InputTopic, Topics
from tests.support.book import Book
from tests.support.fix import wire


def test_every_command_has_an_applier():
    book = Book()
    book.run()
    assert set(book.simulation.tasks["posbook.journal", 0].stage.appliers) == set(get_args(journal.Command))


def test_every_cause_belongs_to_an_input():
    assert {cause for entry in INPUTS.values() for cause in entry.causes} == set(get_args(Cause)) - {BeforePostings}


def test_every_input_has_a_layout_and_every_topic_an_input():
    assert INPUTS.keys() <= dictionary.messages().keys()
    assert {entry.topic for entry in INPUTS.values()} == set(InputTopic)


@pytest.mark.parametrize("topic", InputTopic)
def test_a_message_that_its_topic_does_not_take_is_refused(topic):
    book, shared = Book(), Topics("posbook").shared
    for kind in (*dictionary.messages(), "D"):
        if topic_of(shared, kind) != shared.input_of[topic]:
            (reply,) = book.send_bytes(f"in.{topic}", wire(f"35={kind}|336=1|340=3|75=20260317"))
            assert (reply[35], reply[372]) == ("j", kind)
    assert book.closes == []


@pytest.mark.parametrize(("module", "name"), [("notices", "Notice"), ("summaries", "Summary")])
def test_a_released_module_still_imports(module, name):
    moved = getattr(import_module(f"posbook.topology.replies.{module}"), name)
    assert getattr(import_module(f"posbook.topology.{module}"), name) is moved
