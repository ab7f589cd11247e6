"""The generated reader and writer give just what the plain ones do."""

import random

import pytest

from posbook.formats.records import RecordCodec
from posbook.formats.tagvalue import reader, writer
from posbook.messages.message import Limits, Version
from posbook.messages.profiles import fitted
from posbook.topology.replies.outbox import Outbox
from tests.support import scenarios
from tests.support.book import Book
from tests.support.fix import adjust, framed, wire

USUAL = f"{adjust('L1', '1.50')}|453=2|448=F|452=4|448=A|452=38|9999=x|58=a note|60=20260317-10:00:00.000"
VALUES = [
    "",
    " ",
    "a ",
    " a",
    "a=b",
    "é",
    "\n",
    "0",
    "02",
    "-1",
    "1.",
    "1e3",
    "20260230",
    "Y",
    "10",
    "x" * 1100,
    "AN",
    "\x7f",
]


def test_a_learned_pattern_reads_as_the_reader_does():
    codec, dice, taken = RecordCodec(Limits()), random.Random(1), 0
    for _ in range(200):
        codec.read(wire(USUAL))
    fields = wire(USUAL).decode().split("\x01")[2:-2]
    for _ in range(3000):
        changed, place = list(fields), dice.randrange(len(fields))
        changed[place] = f"{changed[place].partition('=')[0]}={dice.choice(VALUES)}"
        value = bytearray(framed("|".join(changed) + "|"))
        if dice.random() < 0.2:
            value[dice.randrange(len(value))] ^= 1
        if (quick := codec._patterns.read(bytes(value))) is not None:
            taken += 1
            assert [quick] == list(reader.read(bytes(value), Limits()))
    assert 300 < taken < 2000


@pytest.mark.parametrize("version", Version)
def test_a_reply_is_written_as_any_other(version, monkeypatch):
    reply, count = Outbox.reply, 0

    def checked(self, transaction, kind, fields, cause, *rest):
        nonlocal count
        count += 1
        assert self.codec.write_reply(kind, fields, cause.dialect) == writer.write(fitted(kind, fields, cause.dialect))
        reply(self, transaction, kind, fields, cause, *rest)

    monkeypatch.setattr(Outbox, "reply", checked)
    for path in scenarios.FILES:
        book = Book(reply_version=version)
        for step in scenarios.read(path)[1]:
            book.send(step.text)
    assert count > 300
