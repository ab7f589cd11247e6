"""The answer to 724=100 in each format and version."""

import json

import pytest

from posbook.messages.message import Format, Version
from tests.support import whole_story as story
from tests.support.book import Book, topic_for
from tests.support.fix import adjust, wire
from tests.support.histories import history_of, party

FILTERS = f"{party('*')}|1=A1"
HOSTILE = '<b a="1">&amp; ]]> \\u0000 " \' é 日本 \u202e 10=000'
TEXTS = (*story.EARLY, *story.STORY, adjust("H", 1, date=story.WED) + f"|58={HOSTILE}", "35=AL|710=BARE|1=A1")


def history_records(**settings):
    """The book, and the values of the AO and the APs."""
    book, request = Book(**story.SETTINGS, **settings), f"35=AN|710=H|724=100|{FILTERS}"
    for text in TEXTS:
        book.produce(topic_for(text), wire(text))
    list(book.simulation.run())
    book.produce("in.an", wire(request))
    return book, [record.value for record in book.simulation.run()]


@pytest.fixture(scope="module")
def expected():
    return history_of(history_records()[0], FILTERS)


@pytest.mark.parametrize("version", Version)
@pytest.mark.parametrize("form", Format)
def test_every_line_arrives_whole(expected, form, version):
    book, values = history_records(reply_format=form, reply_version=version)
    messages = [message for value in values for message in book.simulation.codec.read(value)]
    lines = [json.loads(message.fields["EncodedText"]) for message in messages if message.kind == "AP"]
    assert sorted(lines, key=lambda line: (line["firm"], line["series"], line["number"], line["part"])) == expected
    assert HOSTILE in [line["reason"] for line in lines]
