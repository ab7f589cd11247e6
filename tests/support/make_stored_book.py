"""`python -m tests.support.make_stored_book BROKERS FOLDER` writes the book of `whole_story` as a fixture.

It holds what the posbook that is imported has stored, and that posbook's own answers. So that it can be run on an
earlier release, this file uses nothing of posbook but its commands and its simulation.
"""

import json
import lzma
import sys
import tempfile
import uuid
from base64 import b64encode
from contextlib import closing
from pathlib import Path

from confluent_kafka import Consumer, KafkaError, TopicPartition

from tests.support import whole_story as story
from tests.support.book import Book, topic_for
from tests.support.firm import Firm
from tests.support.fix import wire
from tests.support.stored_book import as_text, exchange, vault
from tests.support.workers import Workers, posbook


def _encoded(value):
    return value and b64encode(value).decode()


def _dump(firm, name, folder):
    """Write each record's partition, key, value and offset. Of one key, only the last value and its deletion stay."""
    config = {"group.id": "dump", "enable.partition.eof": True, "fetch.wait.max.ms": 10}
    rows = {}
    with closing(Consumer(firm.config | config)) as consumer:
        left = set(consumer.list_topics(timeout=30).topics[firm.topic(name)].partitions)
        consumer.assign([TopicPartition(firm.topic(name), partition, 0) for partition in left])
        while left:
            record = consumer.poll(60)
            if record.error() is not None:
                assert record.error().code() == KafkaError._PARTITION_EOF, record.error()
                left.discard(record.partition())
                continue
            row = (record.partition(), _encoded(record.key()), _encoded(record.value()), record.offset())
            rows[row[0], row[3] if name == "journal" else row[1], row[2] is None] = row
    in_order = sorted(rows.values(), key=lambda row: (row[0], row[3]))
    (folder / f"{name}.jsonl").write_text("".join(json.dumps(row) + "\n" for row in in_order))


def _run(workers, *arguments):
    result = posbook(*arguments, "--brokers", workers.brokers, "--prefix", workers.prefix)
    assert result.returncode == 0, result.stderr
    return result.stdout


def _answers(firm, texts):
    return {"sent": texts, "replies": [as_text(reply) for reply in exchange(firm, texts)]}


def _import_early_days(workers, scratch):
    with (
        Workers(workers.brokers, f"{workers.prefix}-early", scratch) as early,
        Firm(early.brokers, early.prefix) as firm,
    ):
        early.is_quiet = True
        worker = early.start(**story.SETTINGS).ready()
        exchange(firm, story.EARLY)
        worker.stop()
        _run(early, "export", scratch / "early.avro")
    _run(workers, "import", scratch / "early.avro", "--partitions", story.SETTINGS["partitions"])


def _leave_files_undelivered(workers, firm):
    """One file is delivered. One fails for good, as its name is taken. The last waits for its destination."""
    firm.send(f"35=AN|49=FIRM2|710=DELIVERED|715={story.MON}|725=1")
    firm.wait("delivery")
    number = int(firm.ask()[0][721]) + 1
    (workers.out_dir / "FIRM1").mkdir(parents=True)
    (workers.out_dir / "FIRM1" / f"FIRM1_{story.MON}_FAILED_{number}.fix").write_text("taken")
    firm.send(f"35=AN|710=FAILED|1=C3|715={story.MON}|725=1")
    assert json.loads(firm.wait("delivery", request_id="FAILED")[0].value)["status"] == "failed"
    exchange(firm, [f"35=AN|710=PENDING|715={story.MON}|724=1|725=1|726=vault"])


def _on_kafka(workers, firm, folder):
    blocked = workers.folder / "vault"
    _import_early_days(workers, workers.folder)
    blocked.mkdir()
    (blocked / "FIRM1").write_text("a file where the sender's folder should be")
    # With a transaction for each step, the keys of work under way reach the changelogs too.
    worker = workers.start(config=vault(blocked), chunk_bytes=1, session_timeout_seconds=20, **story.SETTINGS).ready()
    firm.produce("in.ref", wire(story.close("19950105")) + wire(story.STORY[0]))  # half of it waits for the close
    exchange(firm, story.STORY)
    _leave_files_undelivered(workers, firm)
    for name in ("keeper.changelog", "assembler.changelog"):
        _dump(firm, name, folder)
    seen = len(firm.received)
    for text in story.UNAPPLIED:
        firm.send(text)
    firm.wait("AM", request_id="U3")
    answers = {"settings": story.SETTINGS, "unapplied": [as_text(reply) for reply in firm.settle()[seen:]]}
    for name in ("journal", "sequencer.changelog"):
        _dump(firm, name, folder)
    (blocked / "FIRM1").unlink()
    answers["manifest"] = json.loads(firm.wait("delivery", request_id="PENDING")[0].value)["manifest"]
    firm.settle()
    worker.stop()  # so that `explain` asks no worker, which would use up a number
    _run(workers, "export", folder / "export.avro")
    answers["explained"] = {
        f"{account} {symbol}": [*map(json.loads, _run(workers, "explain", account, symbol, "--json").splitlines())]
        for account, symbol in story.EXPLAINED
    }
    workers.start(**story.SETTINGS).ready()
    return answers | {"questions": _answers(firm, story.QUESTIONS), "afterwards": _answers(firm, story.AFTERWARDS)}


def _moments():
    """Return the tables and queues before each transaction of the long commands, and what was still to be sent."""
    book, found = Book(chunk_bytes=1, **story.SETTINGS), []
    for text in (*story.EARLY, *story.STORY, *story.UNAPPLIED):
        book.send(text)
    tasks = book.simulation.tasks
    for text in story.LONG:
        moments, replies = [], []

        def one_task(busy, moments=moments, replies=replies):
            state = [
                {
                    "task": place,
                    "table": [[_encoded(key), _encoded(value)] for key, value in task.table.scan(b"")],
                    "source": [_encoded(record.value) for record in task.source],
                }
                for place, task in tasks.items()
            ]
            if not any(task.inputs for task in busy):
                moments.append({"tasks": state, "replies_before": len(replies)})
            return [busy[len(moments) % len(busy)]]

        book.produce(topic_for(text), wire(text))
        for record in book.simulation.run(one_task):
            if record.value.startswith(b"8=FIX"):
                replies.append(record.value.decode().replace("\x01", "|"))
        questions = [each for each in story.QUESTIONS if "724=1" in each and story.WED in each]
        copy = Book(**story.SETTINGS)
        for place, task in copy.simulation.tasks.items():
            task.table.writes.update(tasks[place].table.writes)
        after = [as_text(reply) for each in questions for reply in copy.send(each)]
        found.append({"text": text, "replies": replies, "moments": moments, "questions": questions, "after": after})
    return found


def main(brokers, folder):
    folder.mkdir(parents=True)
    prefix = f"stored-{uuid.uuid4().hex[:6]}"
    with (
        tempfile.TemporaryDirectory() as scratch,
        Workers(brokers, prefix, Path(scratch)) as workers,
        Firm(brokers, prefix) as firm,
    ):
        answers = _on_kafka(workers, firm, folder)
        workers.is_quiet = True
    (folder / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")
    (folder / "moments.json.xz").write_bytes(lzma.compress(json.dumps(_moments()).encode(), preset=2))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
