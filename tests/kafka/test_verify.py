"""Each of verify's checks, with a fault planted for it, and what it says that it covered."""

from contextlib import closing, contextmanager

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource
from msgspec import Raw, structs

from posbook.book.position import POSITIONS
from posbook.engine.cluster import Cluster
from posbook.engine.reading import read_committed, table_at
from posbook.errors import PosbookError
from posbook.operations import backups
from posbook.operations.verifying import Verification
from posbook.settings import Settings
from posbook.storage.codec import NUMBER
from posbook.topology.records.bundles import RECORDS, encode
from posbook.topology.records.journal import CHECKPOINT_KEY, CHECKPOINTS, Checkpoint, decode_command
from posbook.topology.sequencer.context import CHECKPOINTED, CHECKPOINTEDS, LAST_NUMBER, Checkpointed
from tests.support.broker import wait_until
from tests.support.fix import adjust
from tests.support.workers import posbook

IBM = b"pFIRM1\0A1\0IBM\0\0\0\0\0"


class Checked:
    """A book of one partition."""

    def __init__(self, workers, firm, cluster):
        self.workers, self.firm, self.cluster, self.sent = workers, firm, cluster, 0

    def adjust(self):
        self.sent += 1
        self.firm.send(adjust(f"L{self.sent}", 10))
        self.firm.wait("AM", self.sent)

    def back_up(self, name):
        backups.write_to_file(self.cluster, path := self.workers.folder / name, len)
        return path

    def verify(self, backup=None, data_dir=None, **options):
        verification = Verification(self.cluster, data_dir, len, backup, **options)
        self.coverage = verification.coverage
        return [str(difference) for difference in verification]

    def said(self, *flags):
        result = posbook("verify", *flags, "--brokers", self.workers.brokers, "--prefix", self.workers.prefix)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def stored(self, stage, key):
        return table_at(self.cluster, (self.firm.topic(f"{stage}.changelog"), 0), key.__eq__)[key]

    @contextmanager
    def changed(self, stage, key, value):
        before = self.stored(stage, key)
        self.firm.produce(f"{stage}.changelog", value, key=key)
        yield
        self.firm.produce(f"{stage}.changelog", before, key=key)

    def with_a_wrong_position(self):
        position = POSITIONS.decode(self.stored("keeper", IBM))
        position.latest.long += 1
        return self.changed("keeper", IBM, POSITIONS.encode(position))


@pytest.fixture
def book(workers, firm):
    with closing(Cluster(Settings(brokers=workers.brokers, prefix=workers.prefix))) as cluster:
        yield Checked(workers, firm, cluster)


def test_from_a_backup_only_what_came_after_it_is_read(book, workers, firm):
    worker = workers.start(partitions=1).ready()
    book.adjust()
    backup = book.back_up("first.avro")
    book.adjust()
    worker.stop()
    place = TopicPartition(firm.topic("journal"), 0, 1)
    firm.admin.delete_records([place])[place].result()
    with pytest.raises(PosbookError, match="cannot be replayed from its start"):
        book.verify()
    assert book.verify(backup, workers.data_dir()) == book.verify(backup) == []
    assert (book.coverage.commands, book.coverage.is_on_top_of_backup) == (2, True)  # the AL and its checkpoint

    with book.with_a_wrong_position():
        (found,) = book.verify(backup)
        assert found.startswith("position FIRM1 A1 IBM: the table has"), found
        (found,) = book.verify(book.back_up("wrong.avro"))  # a replay from there agrees
        assert found.startswith("position FIRM1 A1 IBM: posting 2 left 20/0"), found

    eager = [ConfigEntry("delete.retention.ms", "1", incremental_operation=AlterConfigOpType.SET)]
    resource = ConfigResource("topic", firm.topic("keeper.changelog"), incremental_configs=eager)
    firm.admin.incremental_alter_configs([resource])[resource].result()
    wait_until(lambda: book.verify(backup) == [] and not book.coverage.is_on_top_of_backup, "the whole changelog")


def test_gaps_and_repeats_in_the_numbering_are_found(book, workers, firm):
    worker = workers.start(partitions=1).ready()
    book.adjust()
    book.adjust()
    worker.stop()
    serial = CHECKPOINTEDS.decode(book.stored("sequencer", CHECKPOINTED)).serials[0]

    def sequencer_at(serial, number):
        return book.changed("sequencer", CHECKPOINTED, CHECKPOINTEDS.encode(Checkpointed([serial], number)))

    def journal(*items):
        firm.produce("journal", RECORDS.encode([Raw(item) for item in items]))

    with book.changed("sequencer", LAST_NUMBER, NUMBER.encode(1)), sequencer_at(serial + 1, 3):
        assert book.verify() == [
            "the journal's checkpoints end at sequence number 2, and the sequencer's at 3",
            f"last checkpoint of partition 0, by the sequencer: the table has {serial + 1}; the journal gives {serial}",
            "last sequence number, by the sequencer: the table has 1; the journal gives 3",
        ]
    with sequencer_at(serial - 1, 1):
        (found,) = book.verify()
        assert found.endswith(f"the table has {serial - 1}; the journal gives {serial}")

    *_, last = read_committed(book.cluster, [(firm.topic("journal"), 0)])
    request, checkpoint = RECORDS.decode(last.value)
    journal(request, checkpoint)
    journal(encode(Checkpoint(serial + 2, 4, 6)), encode(Checkpoint(serial + 3, 5, 7)))
    journal(encode(structs.replace(decode_command(request), number=9)), encode(Checkpoint(serial + 4, 7, 8)), request)
    with book.changed("sequencer", LAST_NUMBER, NUMBER.encode(9)), sequencer_at(serial + 4, 8):
        assert [text.rpartition(": ")[2] for text in book.verify()] == [
            "sequence number 2 is repeated",
            f"checkpoint {serial} comes after checkpoint {serial}",
            f"checkpoint {serial + 2} comes after checkpoint {serial}",
            f"checkpoint {serial + 4} does not cover sequence number 9",
            "sequence number 2 comes after 9",
            "no checkpoint in the journal covers sequence numbers 3 to 4",
            "two checkpoints in the journal cover sequence numbers 6 to 6",
        ]


def test_commands_of_other_rules_are_summed_and_never_replayed(book, workers):
    older = workers.start(partitions=1, sabotage=["journal_older_rules"]).ready()
    book.adjust()
    of_older_rules = book.back_up("older.avro")
    older.stop()
    worker = workers.start().ready()
    book.adjust()
    said = book.said("--backup", of_older_rules)
    assert said.startswith("the sums add up, but nothing was replayed: ") and "agree" not in said
    assert "Not used: older.avro" in said
    assert "Replayed: nothing" in said and "`posbook backup` would let" in said
    backup = book.back_up("newer.avro")
    assert book.said("--backup", backup).startswith("the tables agree with the backup: 0 commands")
    book.adjust()
    said = book.said("--backup", backup)
    assert said.startswith("the tables agree with the journal: ")
    assert "sequence numbers after 2 up to 3. Replayed: from the backup newer.avro" in said
    worker.stop()
    with book.changed("keeper", CHECKPOINT_KEY, CHECKPOINTS.encode(Checkpoint(99, 0, 0))), book.with_a_wrong_position():
        checkpoint, position = book.verify()
    assert checkpoint.startswith("last checkpoint of keeper 0: the table has 99")
    assert position.startswith("position FIRM1 A1 IBM: posting 3 left 30/0")
