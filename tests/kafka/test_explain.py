"""`posbook explain` and `Client.history`, against a real Kafka."""

import json
from decimal import Decimal

import pytest

from posbook import Client, RefusedError
from tests.support.book import Book
from tests.support.fix import adjust
from tests.support.histories import party
from tests.support.opening import STORED, answers_in, put_on_kafka
from tests.support.stored_book import STORY, exchange, play
from tests.support.workers import posbook

SENDERS = "[senders.OPS]\noperator = true\n[senders.FIRM1]\n[senders.FIRM2]\n"


def explain(workers, *arguments):
    return posbook("explain", *arguments, "--brokers", workers.brokers, "--prefix", workers.prefix)


def lines_of(workers, *arguments):
    result = explain(workers, *arguments, "--json")
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_each_message_is_listed_with_the_running_total_with_or_without_a_worker(workers, firm):
    worker = workers.start().ready()
    play(firm, [*STORY, adjust("L9", 1) + "|58=[bold]as agreed"], Book())
    lines = lines_of(workers, "A1", "IBM", "--firm", "FIRM1")
    assert [(each["instrument"], each["what"], each["request_id"], each["price"], each["long"]) for each in lines] == [
        ("IBM", "AL 709=3 712=1", "L1", None, "100"),
        ("IBM", "AL 709=1 712=1", "X1", "150", "300"),
        ("IBM", "AL 709=5 712=1", "P1", None, "300"),
        ("IBM", "AL 709=3 712=1", "L9", None, "301"),
        ("IBM 202606 call 150", "AE", "T2", "2.5", "5"),
        ("IBM 202606 call 150", "AL 709=1 712=1", "X1", None, "3"),
    ]
    released = next(iter(answers_in(STORED / "format-1-whole")["explained"].values()))[0]
    assert list(lines[0])[: len(released)] == list(released)
    table = explain(workers, "A1", "IBM", "--all").stdout
    assert ("refused: the long position" in table, "PREM -1250 USD" in table) == (True, True)
    assert "[bold]as agreed" in table
    worker.stop()
    assert explain(workers, "A1", "IBM", "--all").stdout == table
    assert "20260316 TA 0/200" in explain(workers, "B2", "IBM", "--firm", "FIRM1").stdout
    assert "nothing was ever booked" in explain(workers, "A1", "NONE").stderr


def test_a_firm_gets_its_own_history_and_an_operator_gets_all(workers, firm):
    workers.start(config=SENDERS).ready()
    intrusion = f"{adjust('INTRUSION', 3)}|49=FIRM2|{party('FIRM1')}"
    for text in (adjust("OWN", "1.5") + "|58=why", adjust("NO", -9), adjust("THEIRS", 2) + "|49=FIRM2", intrusion):
        firm.send(text)
    exchange(firm, [])

    def ids(*flags):
        return [line["request_id"] for line in lines_of(workers, "A1", "IBM", "--all", *flags)]

    assert ids("--sender", "FIRM1") == ["OWN", "NO"]
    assert ids("--config", workers.folder / "posbook.toml") == ids() == ["OWN", "NO", "INTRUSION", "THEIRS"]
    refused = explain(workers, "A1", "IBM", "--sender", "FIRM2", "--firm", "FIRM1")
    assert (refused.returncode, refused.stdout, "not authorized" in refused.stderr) == (1, "", True)

    with Client(workers.brokers, sender="FIRM1", prefix=workers.prefix) as client:
        own, no = client.history("A1")
        assert (own.reason, own.long, own.changes[0].long, own.refusal) == ("why", Decimal("1.5"), Decimal("1.5"), None)
        assert (no.long, "would be -7.5" in no.refusal) == (None, True)
        assert client.history("A1", "MSFT") == []
    with (
        Client(workers.brokers, sender="FIRM1", firm="*", prefix=workers.prefix) as client,
        pytest.raises(RefusedError),
    ):
        client.history("A1")


def test_a_book_of_format_1_is_explained_before_any_worker_has_upgraded_it(workers, firm):
    folder = STORED / "format-1-whole"
    put_on_kafka(folder, workers, firm, has_disk=False)
    told = [(line["number"], line["changes"], line["long"]) for line in lines_of(workers, "A1", "SPX")]
    assert told == [
        (line["number"], line["changes"], line["long"]) for line in answers_in(folder)["explained"]["A1 SPX"]
    ]
