"""`posbook explain` and `Client.history`, against a real Kafka."""

import json

from tests.support.book import Book
from tests.support.stored_book import STORY, play
from tests.support.workers import posbook


def at(workers):
    return ["--brokers", workers.brokers, "--prefix", workers.prefix]


def test_explain_lists_each_message_with_the_running_total(workers, firm):
    workers.start().ready()
    play(firm, STORY, Book())
    lines = posbook("explain", "A1", "IBM", "--firm", "FIRM1", "--json", *at(workers)).stdout.splitlines()
    assert [
        (each["instrument"], each["what"], each["request_id"], each["long"]) for each in map(json.loads, lines)
    ] == [
        ("IBM", "AL 709=3 712=1", "L1", "100"),
        ("IBM", "AL 709=1 712=1", "X1", "300"),
        ("IBM", "AL 709=5 712=1", "P1", "300"),
        ("IBM 202606 call 150", "AE", "T2", "5"),
        ("IBM 202606 call 150", "AL 709=1 712=1", "X1", "3"),
    ]
    assert "20260316 TA 0/200" in posbook("explain", "B2", "IBM", *at(workers)).stdout
    assert "nothing was ever booked" in posbook("explain", "A1", "NONE", *at(workers)).stderr
