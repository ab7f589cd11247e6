"""How the work is divided changes no reply."""

import random
from collections import defaultdict

import pytest

from tests.model.generator import Generator
from tests.model.story import seeds
from tests.support.book import Book, topic_for
from tests.support.fix import DAY, wire

WAYS = {
    "one partition": {"partitions": 1},
    "seven partitions": {"partitions": 7},
    "small chunks": {"chunk_bytes": 1},
    "forgetful": {"forgetful": True},
    "batches": {"most_in_a_batch": 40},
    "one batch": {"most_in_a_batch": 10**9},
    "any order": {"most_in_a_batch": 40, "shuffled": True},
    "all at once": {"partitions": 3, "chunk_bytes": 700, "forgetful": True, "most_in_a_batch": 40, "shuffled": True},
}


def stream_of(reply):
    """Order is promised among an account's AMs, a snapshot's APs, and a subscription's updates of one position."""
    if reply[35] == "AM":
        return "AM", reply.key
    if reply[35] == "AP" and reply[325] == "Y":
        return "update", reply[721].split("-")[1], *(reply[tag] for tag in (1, 55, 200, 201, 202))
    if reply[35] == "AP":
        return "snapshot", reply[721].split("-")[0]
    return reply.topic, reply.key, reply.value


def replies_to(seed, most_in_a_batch=1, shuffled=False, **settings):
    generator, chance = Generator(seed, DAY, days=3, per_day=50), random.Random(seed)
    book, replies = Book(**generator.settings, **settings, assignment_method=("pro-rata", "random")[seed % 2]), []

    def order(tasks):
        """Some tasks, so that the others fall behind."""
        return chance.sample(tasks, chance.randint(1, len(tasks))) if shuffled else tasks

    for text, time_ms in generator:
        book.produce(topic_for(text), wire(text), time_ms)
        if chance.randrange(most_in_a_batch) == 0:
            replies += book.run(order)
    streams, updated = defaultdict(list), set()
    for reply in replies + book.run(order):
        streams[name := stream_of(reply)].append((reply.value, reply.key, reply.headers))
        if name[0] == "update":
            updated.add(name[1])
        assert name[0] != "snapshot" or name[1] not in updated, f"seed {seed}: an update came before its snapshot"
    return dict(streams), [summary.value for summary in book.closes if b'ing","date"' not in summary.value]


@pytest.fixture(scope="module", params=seeds(1))
def usual(request):
    """A seed, and its replies when nothing is out of the ordinary."""
    return request.param, *replies_to(request.param)


@pytest.mark.parametrize("way", WAYS)
def test_no_reply_depends_on(usual, way):
    seed, usual_streams, usual_summaries = usual
    streams, summaries = replies_to(seed, **WAYS[way])
    assert {"AM", "update", "snapshot", "ao", "aw", "reject"} <= {name[0] for name in streams}
    for name in {*streams, *usual_streams}:
        assert streams.get(name) == usual_streams.get(name), f"seed {seed}"
    assert any(b'"status":"reopened"' in summary for summary in summaries)
    assert summaries == usual_summaries, f"seed {seed}"
