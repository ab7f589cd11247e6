"""A book with every kind of key, as each release left it when it was stopped, opens and answers as that release did."""

import ast
import json
from pathlib import Path
from typing import get_args

import pytest

import posbook as package
from posbook.book import upgrade
from posbook.topology.records import journal
from posbook.topology.records.bundles import RECORDS
from tests.support.fix import of_kind
from tests.support.opening import (
    STORED,
    answers_in,
    assert_same_replies,
    discrepancies_in,
    each_whole_book,
    gist,
    put_on_kafka,
    simulated,
)
from tests.support.stored_book import exchange, records_in, vault
from tests.support.workers import posbook

SOURCE = Path(package.__file__).parent
LATEST = STORED / f"format-{upgrade.FORMAT}"
REGENERATE = "add it to whole_story.py, and make the fixture again as docs/stored-formats.md says"
# Where each table's keys are declared.
DECLARED_IN = {
    "keeper": ("book/keys.py", "book/upgrade/__init__.py", "topology/keeper/*.py", "topology/records/*.py"),
    "sequencer": ("topology/sequencer/*.py",),
    "assembler": ("topology/assembler/*.py",),
}
# Only a book with an archive has the first, and only one that comes from format 1 has the others.
LEFT_OUT = ("ARCHIVED", "OLD_RECEIPT", "OLD_TRADE", "PROGRESS_KEY", "_INHERITED", "WantDefinitions", "Define")


def declared_keys(stage):
    """The constants that are bytes, by name."""
    for path in (path for pattern in DECLARED_IN[stage] for path in SOURCE.glob(pattern)):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.Assign) and isinstance(getattr(node.value, "value", None), bytes):
                yield node.targets[0].id, node.value.value


@pytest.mark.parametrize("stage", DECLARED_IN)
def test_the_latest_fixture_has_every_kind_of_key(stage):
    declared = dict(declared_keys(stage))
    words = tuple(key for key in declared.values() if len(key) > 1)
    keys = {key for _, key, _ in records_in(LATEST / f"{stage}.changelog.jsonl")}
    found = {next((word for word in words if key.startswith(word)), key[:1]) for key in keys}
    found |= {word for word in words if word in keys}
    assert len(declared) >= 6
    missing = [name for name, key in declared.items() if key not in found and name not in LEFT_OUT]
    assert missing == [], REGENERATE


def test_the_latest_fixture_has_every_command():
    items = (item for _, _, value in records_in(LATEST / "journal.jsonl") for item in RECORDS.decode(value))
    found = {type(journal.decode_command(item)).__name__ for item in items}
    assert {command.__name__ for command in get_args(journal.Command)} - found - {*LEFT_OUT} == set(), REGENERATE


def check_answers(send, answers):
    """`send` takes messages, and returns their replies."""
    assert_same_replies(send(answers["questions"]["sent"]), answers["questions"]["replies"])
    assert gist(send(answers["afterwards"]["sent"])) == gist(answers["afterwards"]["replies"])


@each_whole_book
@pytest.mark.parametrize("is_interrupted", [False, True])
def test_it_opens_with_no_broker(folder, is_interrupted, tmp_path):
    answers = answers_in(folder)
    book = simulated(folder, tmp_path, is_interrupted, **({"chunk_bytes": 1} if is_interrupted else {}))
    replies = book.run()
    assert_same_replies([reply for reply in replies if reply.pairs], answers["unapplied"])
    assert [json.loads(notice.value)["manifest"] for notice in of_kind(replies, "delivery")] == [answers["manifest"]]
    assert discrepancies_in(book) == []

    def send(texts):
        replies = [reply for text in texts for reply in book.send(text)]
        book.send("35=AN|710=LAST|55=NONE")  # it takes a number, as in `exchange`
        return replies

    check_answers(send, answers)
    assert discrepancies_in(book) == []


@each_whole_book
@pytest.mark.parametrize("way", ["own disk", "empty disk", "export"])
def test_it_opens_on_kafka(folder, way, workers, firm, tmp_path):
    answers, at = answers_in(folder), ("--brokers", workers.brokers, "--prefix", workers.prefix)
    if way == "export":
        assert posbook("import", folder / "export.avro", "--partitions", 3, *at).returncode == 0
        workers.start(**answers["settings"] | {"partitions": 3}).ready()
    else:
        put_on_kafka(folder, workers, firm, has_disk=way == "own disk")
        workers.start(config=vault(tmp_path / "vault"), **answers["settings"]).ready()
        assert json.loads(firm.wait("delivery")[0].value)["manifest"] == answers["manifest"]
        firm.wait("AM", 2)
        assert_same_replies([reply for reply in firm.settle() if reply.pairs], answers["unapplied"])
    check_answers(lambda texts: exchange(firm, texts), answers)

    explained = map(json.loads, posbook("explain", "A1", "IBM", "--json", *at).stdout.splitlines())
    told = {(line["number"], line["request_id"]) for line in explained}
    assert told >= {
        (line["number"], line["request_id"]) for line in answers["explained"]["A1 IBM"] if line["request_id"][:1] == "X"
    }
    assert len(told) > 10
    verified = posbook("verify", *at)
    assert verified.returncode == 0, verified.stdout + verified.stderr
