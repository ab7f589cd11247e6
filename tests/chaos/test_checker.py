"""The checker can fail: a story is played with no broker, and one kind of reply is lost, repeated or changed."""

import re

import pytest

from tests.chaos.checker import Checker
from tests.chaos.run import windows
from tests.model.generator import Generator
from tests.support.book import Book, topic_for
from tests.support.fix import DAY, Reply, framed, wire

KINDS = {
    "answer": lambda reply: reply[35] == "AM",
    "acknowledgement": lambda reply: reply[35] == "AO",
    "report": lambda reply: reply[35] == "AP" and not reply[325],
    "trade": lambda reply: reply[35] == "AE" and not reply[325],
    "update": lambda reply: reply[35] == "AP" and reply[325] and reply[731] != "1" and "EX" not in reply.rows,
    "final report": lambda reply: reply[325] and reply[731] == "1" and reply[708],
    "update of a trade": lambda reply: reply[35] == "AE" and reply[325],
    "assignment": lambda reply: reply[35] == "AW",
    "assignment taken back": lambda reply: reply[35] == "AW" and reply[705].startswith("-"),
    "update of a reopening": lambda reply: reply[35] == "AP" and reply[325] and reply.follows_reopening,
    "reject": lambda reply: reply[35] == "j",
    "notice": lambda reply: reply.topic == "delivery",
}


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """The settings, and each window of messages with its replies."""
    generator = Generator(7, DAY, days=3, per_day=100, firms=2, accounts=3)
    book, played = Book(out_dir=tmp_path_factory.mktemp("out"), **generator.settings), []
    for window in windows(generator, 10):
        for text, time_ms in window:
            book.produce(topic_for(text), wire(text), time_ms)
        played.append((window, book.run()))
        for reply in played[-1][1]:
            reply.follows_reopening = "|340=2|" in window[0].text
    return generator.settings, played


def check(story, is_victim=lambda reply: False, harm=None):
    """The first victim alone is harmed."""
    settings, played = story
    checker = Checker(settings)
    for window, replies in played:
        for message in window:
            checker.expect(*message)
        for reply in replies:
            heard = [reply]
            if harm and is_victim(reply):
                heard, harm = harm(reply), None
            for each in heard:
                checker.hear(each)
    if harm:
        raise LookupError("the story has no such reply")
    assert not checker.outstanding()


def test_a_sound_story_passes(story):
    check(story)


@pytest.mark.parametrize("copies", [0, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_a_lost_or_repeated_reply_is_caught(story, kind, copies):
    with pytest.raises(AssertionError):
        check(story, KINDS[kind], lambda reply: [reply] * copies)


@pytest.mark.parametrize(
    ("kind", "tag"),
    [
        ("answer", 721),
        ("answer", 704),
        ("acknowledgement", 727),
        ("report", 704),
        ("trade", 32),
        ("update", 705),
        ("final report", 708),
        ("update of a trade", 31),
        ("assignment", 705),
        ("assignment taken back", 705),
        ("update of a reopening", 704),
    ],
)
def test_a_wrong_number_is_caught(story, kind, tag):
    def change(reply):
        body = reply.value[reply.value.index(b"35=") : -len(b"10=000\x01")]
        value = framed(re.sub(rb"\x01%d=[^\x01]+" % tag, b"\x01%d=999" % tag, body))
        return [Reply(reply.topic, value, reply.key, [(name, text.encode()) for name, text in reply.headers.items()])]

    with pytest.raises(AssertionError):
        check(story, lambda reply: KINDS[kind](reply) and reply[tag] and reply[729] != "2", change)
