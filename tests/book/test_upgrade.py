"""Tables that format 1 left, at rest and in the middle of long commands."""

import json
import lzma
from base64 import b64decode

import pytest

from posbook.book import audit, upgrade
from posbook.engine.stage import Record
from posbook.engine.transaction import Overlay, Transaction
from tests.support.book import Book
from tests.support.histories import booked, history_of, party
from tests.support.opening import (
    STORED,
    answers_in,
    assert_same_replies,
    discrepancies_in,
    each_whole_book,
    simulated,
    tables_in,
)

FOLDER = STORED / "format-1-whole"
# Their trades were cancelled or replaced on an open day, which left nothing of these reports in format 1.
UNTRACED = {"T9", "T9X", "T10"}
# They undid something. Part of what they did is now told as "earlier corrections".
UNDOING = {"U1", "U2", "L6", "T10R", "T5X", "T6R"}


def upgraded(table, is_interrupted=False):
    """Return a table's entries after the upgrade, and the number of transactions that it took."""
    table, count = Overlay(table), 0
    while upgrade.is_due(table):
        transaction, count = Transaction(table, 1), count + 1
        any(is_interrupted for _ in upgrade.run(transaction))
        table.writes.update(transaction.writes)
    return table, count


@pytest.mark.parametrize("name", ["format-1", "format-1-whole"])
def test_it_gives_the_same_sound_table_when_it_is_stopped_after_every_key(name):
    counts = []
    for old in tables_in(STORED / name, "keeper").values():
        (table, one), (interrupted, many) = upgraded(old), upgraded(old, True)
        counts.append(many - one)
        assert list(interrupted.scan(b"")) == list(table.scan(b""))
        assert list(audit.discrepancies(table)) == []
        assert [key for key, value in table.scan(b"") if upgrade.is_of_format_1(key, value) or key[:1] in b"yz"] == []
        assert not upgrade.is_under_way(table)
    assert sum(counts) > 20


@pytest.mark.parametrize("explained", answers_in(FOLDER)["explained"])
def test_the_history_has_what_the_release_explained(explained, tmp_path):
    book, (account, symbol) = simulated(FOLDER, tmp_path), explained.split()
    book.run()
    lines = history_of(book, f"{party('*')}|1={account}|55={symbol}")
    released = answers_in(FOLDER)["explained"][explained]
    left_out = {line["number"] for line in released if line["request_id"] in UNTRACED | UNDOING}

    def totals(told):
        return {(line["firm"], line["instrument"]): (line["long"], line["short"]) for line in told if line["long"]}

    def sums(told):
        """Of one message and position: what it booked."""
        found = {}
        for line in told:
            if line["changes"] and line["what"] != "earlier corrections" and line["number"] not in left_out:
                found.setdefault((line["firm"], line["instrument"], line["number"]), set()).update(
                    booked(line).split(", ")
                )
        return found

    assert totals(lines) == totals(released)
    assert sums(lines) == sums(released)


def test_a_request_keeps_its_sender_and_time_and_a_refusal_its_text(tmp_path):
    book = simulated(FOLDER, tmp_path)
    book.run()
    lines = {line["request_id"]: line for line in history_of(book, "1=A1|55=IBM")}
    released = next(line for line in answers_in(FOLDER)["explained"]["A1 IBM"] if line["request_id"] == "L1")
    assert {name: lines["L1"][name] for name in released} == released
    assert (lines["T2"]["price"], "would be -" in lines["R1"]["refusal"]) == ("2.5", True)


@each_whole_book
@pytest.mark.parametrize("index", range(3), ids=["a firm's report", "an account's report", "a close"])
def test_a_long_command_that_was_under_way_is_finished(folder, index, step=7):
    command = json.loads(lzma.decompress((folder / "moments.json.xz").read_bytes()))[index]
    assert len(command["moments"]) > 2 * step
    for moment in command["moments"][::step]:
        book = Book(**answers_in(folder)["settings"])
        for state in moment["tasks"]:
            task = book.simulation.tasks[tuple(state["task"])]
            task.table.writes.update((b64decode(key), b64decode(value)) for key, value in state["table"])
            task.source.extend(Record(*state["task"], 0, 0, None, b64decode(value)) for value in state["source"])
        assert_same_replies([each for each in book.run() if each.pairs], command["replies"][moment["replies_before"] :])
        assert_same_replies([reply for text in command["questions"] for reply in book.send(text)], command["after"])
        assert discrepancies_in(book) == []
