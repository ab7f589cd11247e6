"""verify, export, import and dlq."""

import json
from contextlib import closing

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource
from msgspec import msgpack

from posbook.book.owner import Owner
from posbook.book.position import POSITIONS
from posbook.engine.cluster import Cluster
from posbook.engine.reading import table_at
from posbook.engine.store import Store, read_only
from posbook.errors import PosbookError
from posbook.operations import exporting
from posbook.settings import Settings
from posbook.topology.records.bundles import partition_of
from posbook.topology.sequencer.waiting import AWAITED
from tests.support.book import Book
from tests.support.broker import wait_until
from tests.support.firm import Firm
from tests.support.fix import adjust, wire
from tests.support.stored_book import AFTERWARDS, STORY, play
from tests.support.workers import Workers, posbook

IBM = b"pFIRM1\0A1\0IBM\0\0\0\0\0"
PARTITION = partition_of(Owner("FIRM1", "A1").key(), 4)


def at(workers):
    return ["--brokers", workers.brokers, "--prefix", workers.prefix]


@pytest.fixture
def worker(workers, firm):
    started = workers.start().ready()
    play(firm, STORY, Book())
    return started


def test_verify_agrees_and_then_names_each_difference(worker, workers, firm):
    for flags in ([], ["--data-dir", workers.data_dir()]):
        result = posbook("verify", *flags, *at(workers))
        assert (result.returncode, result.stdout.split(":")[0]) == (0, "the tables agree with the journal"), (
            result.stderr
        )
    worker.stop()
    path = workers.data_dir() / workers.prefix / f"keeper-{PARTITION}"
    with read_only(path) as table:
        position, stamp = POSITIONS.decode(table.get(IBM)), table.get(b"\0stamp")
    position.latest.long += 1
    firm.produce("keeper.changelog", POSITIONS.encode(position), key=IBM, partition=PARTITION)
    firm.produce("keeper.changelog", None, key=b"aFIRM1\0A1\0", partition=PARTITION)
    result = posbook("verify", "--json", *at(workers))
    lost, changed = map(json.loads, result.stdout.splitlines())
    assert (result.returncode, lost["entry"], lost["in_table"]) == (1, "latest date of FIRM1 A1", None)
    assert (changed["entry"], "FIN=301/0" in changed["in_table"], "FIN=300/0" in changed["by_journal"]) == (
        "position FIRM1 A1 IBM",
        True,
        True,
    )
    assert posbook("verify", "--data-dir", workers.data_dir(), *at(workers)).returncode == 0
    store = Store(path, *msgpack.decode(stamp[1:])[:2])
    store.write([(IBM, b"\x01rot")], store.stamp.next_offset, is_current=True)
    store.close()
    assert "IBM: the table has unreadable" in posbook("verify", "--data-dir", workers.data_dir(), *at(workers)).stdout


def test_an_imported_book_goes_on_as_the_old_one_would(worker, workers, firm, tmp_path):
    path, calm = tmp_path / "book.avro", Book()
    for text in STORY:
        calm.send(text)
    entries = json.loads(posbook("export", path, "--json", *at(workers)).stdout)["entries"]
    assert "Not a directory" in posbook("export", path / "inside.avro", *at(workers)).stderr
    assert "is a folder" in posbook("export", tmp_path, *at(workers)).stderr
    assert "already there" in posbook("export", path, *at(workers)).stderr
    assert "is not new" in posbook("import", path, *at(workers)).stderr
    with Workers(workers.brokers, f"{workers.prefix}-new", tmp_path) as new, Firm(new.brokers, new.prefix) as again:
        (tmp_path / "cut.avro").write_bytes(path.read_bytes()[:-30])
        assert "damaged" in posbook("import", tmp_path / "cut.avro", *at(new)).stderr
        imported = posbook("import", path, "--partitions", 3, "--json", *at(new))
        assert json.loads(imported.stdout) == {"prefix": new.prefix, "entries": entries, "sequence_number": len(STORY)}
        assert "nothing to verify" in posbook("verify", *at(new)).stderr
        assert "nothing to explain; start a worker" in posbook("explain", "A1", "ES", *at(new)).stderr
        new.start(1).ready()
        play(again, AFTERWARDS, calm)
        assert posbook("verify", *at(new)).returncode == 0
        causes = [json.loads(line) for line in posbook("explain", "A1", "ES", "--json", *at(new)).stdout.splitlines()]
        assert causes[0]["what"] == "AE"  # from before the export


def test_a_book_with_unread_input_is_not_exported(worker, workers, firm, tmp_path):
    worker.stop()
    firm.send(adjust("UNREAD", 1))
    assert "not at rest" in posbook("export", tmp_path / "book.avro", *at(workers)).stderr
    assert not list(tmp_path.glob("*book.avro*"))
    for topic, offset, said in (
        ("in.al", -1, "before they were read"),
        ("sequencer.changelog", 1, "has lost its records"),
    ):
        policy = [ConfigEntry("cleanup.policy", "delete", incremental_operation=AlterConfigOpType.SET)]
        resource = ConfigResource("topic", firm.topic(topic), incremental_configs=policy)
        firm.admin.incremental_alter_configs([resource])[resource].result()
        place = TopicPartition(firm.topic(topic), 0, offset)
        wait_until(lambda place=place: not firm.admin.delete_records([place])[place].exception(), "the deletion")
        assert said in posbook("export", tmp_path / "book.avro", *at(workers)).stderr


def test_a_book_whose_sequencer_waits_for_a_keeper_is_not_exported(workers, firm, tmp_path, monkeypatch):
    """The keeper answers during the export, which takes no number. The imported book would wait for ever."""
    sequencer = workers.start(partitions=1, sabotage=["take_only", "sequencer"]).ready()
    firm.send("35=AL|710=L1|709=5|712=1|715=20260317|1=A1|55=CL|167=FUT|200=202612|231=1000|702=1|703=PA|704=1")
    catch_up, path = exporting.catch_up, tmp_path / "book.avro"
    with closing(Cluster(Settings(brokers=workers.brokers, prefix=workers.prefix))) as cluster:

        def waits():
            return bool(table_at(cluster, (firm.topic("sequencer.changelog"), 0), AWAITED.__eq__))

        def let_the_keeper_answer_first(store, cluster, changelog, report):
            if ".keeper." in changelog[0]:
                sequencer.stop()
                workers.start()
                wait_until(lambda: not waits(), "the answer")
            catch_up(store, cluster, changelog, report)

        wait_until(waits, "the question")
        monkeypatch.setattr(exporting, "catch_up", let_the_keeper_answer_first)
        with pytest.raises(PosbookError, match="not at rest: the sequencer waits for a keeper"):
            exporting.export(cluster, path, len)
    assert not path.exists()


def test_an_import_refuses_old_input_and_other_partitions(worker, workers, tmp_path):
    assert posbook("export", path := tmp_path / "book.avro", *at(workers)).returncode == 0
    with Workers(workers.brokers, f"{workers.prefix}-new", tmp_path) as new, Firm(new.brokers, new.prefix) as again:
        assert posbook("topics", "--create", *at(new)).returncode == 0
        assert "with 4 partitions, not 3" in posbook("import", path, "--partitions", 3, *at(new)).stderr
        again.send(adjust("OLD", 1))
        assert "old input would be applied again" in posbook("import", path, *at(new)).stderr


def test_a_journal_that_lost_its_start_is_not_replayed(worker, workers, firm):
    (deletion,) = firm.admin.delete_records([TopicPartition(firm.topic("journal"), 0, 1)]).values()
    deletion.result()
    assert "cannot be replayed" in posbook("verify", *at(workers)).stderr


def test_dead_letters_are_listed_shown_and_replayed(workers, firm, tmp_path):
    workers.start(max_messages_per_record=1).ready()
    assert posbook("dlq", "list", *at(workers)).stdout == "no dead letters\n"
    damaged = wire(adjust("L1", 1)).replace(b"IBM", b"\x1b[2")
    firm.produce("in.al", damaged, wire(adjust("L2", 2)) * 2)
    firm.wait(None, 2)
    first, second = map(json.loads, posbook("dlq", "list", "--json", *at(workers)).stdout.splitlines())
    assert "CheckSum(10)" in posbook("dlq", "list", *at(workers)).stdout
    shown = posbook("dlq", "show", first["id"], *at(workers)).stdout
    assert ("|710=L1|" in shown, "\x1b" in shown) == (True, False)
    assert posbook("dlq", "show", first["id"], "--raw", *at(workers)).stdout == damaged.decode()
    assert "dead letter again" in posbook("dlq", "replay", first["id"], *at(workers)).stderr
    (tmp_path / "mended.fix").write_text(f"{adjust('L1', 1)}|49=FIRM1")
    assert posbook("dlq", "replay", first["id"], "--file", tmp_path / "mended.fix", *at(workers)).returncode == 0
    workers.started[0].stop()
    assert posbook("dlq", "replay", second["id"], *at(workers)).returncode == 0
    workers.start()
    assert firm.total() == 3
    assert "no dead letter 99" in posbook("dlq", "show", 99, *at(workers)).stderr
