"""Making a new book from an export or a backup.

The accounts go through the journal, so the new book is a function of its journal too. A mark in the sequencer's
table keeps workers away until all is there.
"""

from pathlib import Path
from typing import NamedTuple

from confluent_kafka import Producer

from posbook.book.rules import RULES_VERSION
from posbook.engine import topic_identity
from posbook.engine.clients import TIMEOUT_SECONDS, TRANSACTION_SECONDS, new_producer
from posbook.engine.cluster import Cluster
from posbook.engine.transaction import Overlay, Transaction
from posbook.errors import PosbookError
from posbook.operations import export_file
from posbook.operations.copies import Report
from posbook.operations.exporting import belongs_in_a_new_book
from posbook.storage.codec import NUMBER, PRESENT
from posbook.topology.assembler import spool
from posbook.topology.records.bundles import Bundler, encode, partition_of
from posbook.topology.records.journal import CONFIGURATION_KEY, CONFIGURATIONS, Checkpoint, Configure, Restore
from posbook.topology.replies.outbox import reply_key
from posbook.topology.sequencer.context import CHECKPOINTED, CHECKPOINTEDS, LAST_NUMBER, Checkpointed
from posbook.topology.sequencer.stage import IMPORTING
from posbook.topology.topics import layout
from posbook.topology.topics.lost_topics import lasting_ids
from posbook.topology.topics.names import Topics

_JOBS = (spool.SUBSCRIPTION, spool.FILE, spool.FAILED)


class Imported(NamedTuple):
    """What a new book was made of. An entry that every keeper holds counts once."""

    entries: int
    sequence_number: int


def import_book(cluster: Cluster, path: Path, report: Report) -> Imported:
    """Make the book that a file holds under the settings' prefix."""
    settings, topics = cluster.settings, Topics(cluster.settings.prefix, cluster.settings.private_senders())
    stored, keys_by_number, count, number = None, {}, 0, 0
    report(f"checking {path.name}")
    for count, entry in enumerate(filter(belongs_in_a_new_book, export_file.read(path)), 1):  # noqa: B007
        if (entry.table, entry.key) == ("sequencer", LAST_NUMBER):
            number = NUMBER.decode(entry.value)
        elif (entry.table, entry.key) == ("sequencer", CONFIGURATION_KEY):
            stored = CONFIGURATIONS.decode(entry.value)
        elif entry.table == "assembler" and entry.key.startswith(_JOBS):
            request = spool.JOBS.decode(entry.value).request
            keys_by_number[spool.number_in(entry.key)] = reply_key(request.sender, request.request_id)
    if stored is None:
        raise PosbookError(f"{path} holds no book")
    if stored.rules_version > RULES_VERSION:
        raise PosbookError(f"{path} is from a later release, with version {stored.rules_version} of the rules")
    if cluster.hold_records([topics.journal, topics.gather, topics.reports, *topics.changelogs(), *topics.inputs]):
        raise PosbookError(
            f"the book '{settings.prefix}' is not new: its topics hold records, and old input would be applied again."
            " Import under another --prefix, or delete its topics"
        )
    if settings.partitions not in (None, partitions := layout.partitions_of(cluster, topics)):
        raise PosbookError(f"{topics.journal} is already there with {partitions} partitions, not {settings.partitions}")
    layout.create_missing(cluster, topics)
    for problem in layout.check(cluster, topics):
        if problem.is_fault:
            raise PosbookError(problem.text)

    configure = Configure(layout.partitions_of(cluster, topics), stored.rules, RULES_VERSION)
    writer = _Writer(cluster, topics, configure.partitions)
    writer.put(topics.sequencer_changelog, 0, IMPORTING, PRESENT)
    for key, value in topic_identity.as_writes(lasting_ids(cluster, topics)).items():
        writer.put(topics.sequencer_changelog, 0, key, value)
    writer.journal.broadcast(encode(configure))
    for done, (table, key, value, _) in enumerate(filter(belongs_in_a_new_book, export_file.read(path))):
        if table == "sequencer":
            writer.put(
                topics.sequencer_changelog,
                0,
                key,
                CONFIGURATIONS.encode(configure) if key == CONFIGURATION_KEY else value,
            )
        elif table == "keeper":
            writer.journal.route((restore := Restore(key, value)).owner(), encode(restore))
        elif (route := keys_by_number.get(spool.number_in(key))) is not None:  # other rows were about to be removed
            writer.put(topics.assembler_changelog, partition_of(route, configure.partitions), key, value)
        if writer.is_full():
            writer.commit()
            report(f"importing: {done:,} of {count:,} entries")
    writer.journal.broadcast(encode(Checkpoint(1, number, number)))
    checkpointed = Checkpointed([1] * configure.partitions, number)
    writer.put(topics.sequencer_changelog, 0, CHECKPOINTED, CHECKPOINTEDS.encode(checkpointed))
    writer.put(topics.sequencer_changelog, 0, IMPORTING, None)
    writer.commit()
    return Imported(count, number)


class _Writer:
    """It takes the sequencer's transactional id, so a worker that starts meanwhile and the import cannot both go on."""

    def __init__(self, cluster: Cluster, topics: Topics, partitions: int) -> None:
        self._settings, self._topics, self._partitions = cluster.settings, topics, partitions
        self._producer: Producer = new_producer(
            cluster.settings, **{"transactional.id": f"{topics.sequencer_changelog}-0"}
        )
        self._producer.init_transactions(TIMEOUT_SECONDS)
        self._begin()

    def _begin(self) -> None:
        self._transaction = Transaction(Overlay(None), self._settings.chunk_bytes)
        self.journal = Bundler(self._topics.journal, self._partitions, self._transaction)
        self._producer.begin_transaction()

    def put(self, changelog: str, partition: int, key: bytes, value: bytes | None) -> None:
        self._producer.produce(changelog, value, key, partition)
        self._transaction.reserve(len(key) + len(value or b""))

    def is_full(self) -> bool:
        return self._transaction.is_full()

    def commit(self) -> None:
        self.journal.flush()
        for topic, value, key, partition, _ in self._transaction.sends:
            self._producer.produce(topic, value, key, partition)
        self._producer.commit_transaction(TRANSACTION_SECONDS)
        self._begin()
