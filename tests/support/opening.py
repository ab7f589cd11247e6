"""Opening a fixture of `make_stored_book`, and holding replies against those of the release that made it."""

import json
from base64 import b64decode
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import pytest

from posbook.book import audit
from posbook.engine import offsets, topic_identity
from posbook.engine.cluster import Cluster
from posbook.engine.stage import Record
from posbook.engine.store import Store
from posbook.engine.transaction import Overlay
from posbook.settings import Settings
from posbook.topology.topics.lost_topics import lasting_ids
from posbook.topology.topics.names import Topics
from tests.support.book import Book
from tests.support.stored_book import as_text, records_in
from tests.support.workers import posbook

STORED = Path(__file__).parents[1] / "stored"
SOURCES = {"sequencer": "gather", "keeper": "journal", "assembler": "reports"}
each_whole_book = pytest.mark.parametrize(
    "folder", sorted(path.parent for path in STORED.glob("*/answers.json")), ids=lambda path: path.name
)
_VARYING = ("9", "10", "52", "60")
# What a reply is about, and its outcome. How a correction is spread over the rows is a matter of the rules.
_GIST = ("35", "1", "55", "200", "201", "715", "710", "722", "727", "571", "32", "31", "707", "708")


def answers_in(folder):
    return json.loads((folder / "answers.json").read_text())


def _pairs(reply):
    text = reply if isinstance(reply, str) else as_text(reply)
    return [tuple(field.split("=", 1)) for field in text[:-1].split("|") if field.split("=")[0] not in _VARYING]


def assert_same_replies(replies, released):
    """Each reply has all the fields that the release gave it, in order. A later release may add others."""
    left = [_pairs(reply) for reply in replies]
    for text in released:
        wanted = _pairs(text)
        covering = [each for each in left if (fields := iter(each)) and all(pair in fields for pair in wanted)]
        nearest = max(left, key=lambda each: len(set(each) & set(wanted)), default=None)
        assert covering, f"the release sent\n{wanted}\nand the nearest is now\n{nearest}"
        left.remove(min(covering, key=len))
    assert left == []


def gist(replies):
    """Of each reply: what it is about, its outcome, its money and its final position."""
    found = []
    for pairs in map(_pairs, replies):
        final = pairs.index(("703", "FIN")) if ("703", "FIN") in pairs else len(pairs)
        if ("35", "AE") not in pairs:
            found.append([pair for pair in pairs if pair[0] in _GIST] + pairs[final : final + 3])
    return sorted(found)


def keepers_of(book):
    return [task.table for (topic, _), task in book.simulation.tasks.items() if topic.endswith("journal")]


def discrepancies_in(book):
    return [found for table in keepers_of(book) for found in audit.discrepancies(table)]


def tables_in(folder, stage):
    """By partition, as its changelog leaves it."""
    tables = defaultdict(lambda: Overlay(None))
    for partition, key, value in records_in(folder / f"{stage}.changelog.jsonl"):
        tables[partition].writes[key] = value
    return tables


def _journal_in(folder):
    """Each record's partition and value, and whether its keeper had applied it."""
    read_up_to = {
        partition: offset
        for table in tables_in(folder, "keeper").values()
        for (_, partition), offset in offsets.all_stored(table).items()
    }
    rows = map(json.loads, (folder / "journal.jsonl").read_text().splitlines())
    return [(partition, b64decode(value), offset < read_up_to[partition]) for partition, _, value, offset in rows]


def _own_entries(table):
    """Without the engine's, which name the topics that the fixture was made on."""
    return {key: value for key, value in table.scan(b"") if not key.startswith(b"\0")}


def simulated(folder, vault, forgetful=False, **settings):
    """Return the stored book with no broker. Nothing has run yet."""
    destinations = {"vault": {"url": str(vault), "senders": ["FIRM1"], "format": "avro"}}
    book = Book(forgetful, destinations=destinations, **answers_in(folder)["settings"] | settings)
    tasks = book.simulation.tasks
    for stage, source in SOURCES.items():
        for partition, table in tables_in(folder, stage).items():
            tasks[f"posbook.{source}", partition].table.writes.update(_own_entries(table))
    for partition, value, is_applied in _journal_in(folder):
        if not is_applied:
            tasks["posbook.journal", partition].source.append(Record("posbook.journal", partition, 0, 0, None, value))
    return book


def put_on_kafka(folder, workers, firm, has_disk):
    """Make the topics as the stopped book left them, and also its stores. Only ids and offsets are new."""
    at, topics = ("--brokers", workers.brokers, "--prefix", workers.prefix), Topics(workers.prefix)
    count, journal = answers_in(folder)["settings"]["partitions"], _journal_in(folder)
    made = posbook("topics", "--create", *at, env={"POSBOOK_PARTITIONS": str(count)})
    assert made.returncode == 0, made.stderr
    with closing(Cluster(Settings(brokers=workers.brokers, prefix=workers.prefix))) as cluster:
        ids, cluster_id = lasting_ids(cluster, topics), cluster.id
    for partition in range(count):
        firm.produce("journal", *(value for each, value, _ in journal if each == partition), partition=partition)
    for stage in SOURCES:
        for partition, table in tables_in(folder, stage).items():
            name, entries = f"{stage}.changelog", _own_entries(table) | topic_identity.as_writes(ids)
            if stage == "keeper":
                applied = sum(is_applied for each, _, is_applied in journal if each == partition)
                entries |= offsets.as_writes({(topics.journal, partition): applied}, ids)
            for key, value in entries.items():
                firm.producer.produce(firm.topic(name), value, key, partition=partition)
            assert firm.producer.flush(60) == 0
            if has_disk:
                path = workers.data_dir() / workers.prefix / f"{stage}-{partition}"
                path.parent.mkdir(parents=True, exist_ok=True)
                with closing(Store(path, cluster_id, ids[firm.topic(name)])) as store:
                    store.write(entries.items(), len(entries), is_current=True)
