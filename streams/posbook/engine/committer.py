"""The commit, written once. docs/architecture.md says what a crash after each step does."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message

from posbook.engine import offsets, topic_identity
from posbook.engine.clients import TIMEOUT_SECONDS, TRANSACTION_SECONDS, end_offsets, new_producer
from posbook.engine.cluster import Cluster
from posbook.engine.store import Store
from posbook.engine.transaction import TopicPartition, Transaction
from posbook.errors import PosbookError


class Committer:
    """A committer commits one task's transactions, first to Kafka and then to its store.

    It is the only writer of its changelog partition, and fences the last owner by using the same transactional id. Any
    error leaves it unknown whether the transaction committed. The caller must stop the process, never go on.
    """

    def __init__(
        self,
        cluster: Cluster,
        changelog: TopicPartition,
        store: Store,
        topic_ids: Mapping[str, str],
        lasting_ids: Mapping[str, str],
    ) -> None:
        self._changelog, self._store, self._topic_ids = changelog, store, topic_ids
        self._lasting_ids, self._watermarks = topic_identity.as_writes(lasting_ids), cluster.watermarks
        config: dict[str, Any] = {
            "transactional.id": f"{changelog[0]}-{changelog[1]}",
            "linger.ms": 50,  # a commit flushes at once
            "retry.backoff.ms": 2,  # the wait when the last transaction is still closing
        }
        self._producer = new_producer(cluster.settings, **config)

    def fence(self) -> None:
        """End the last owner's open transaction, and make its next one fail."""
        self._producer.init_transactions(TIMEOUT_SECONDS)

    def commit(self, transaction: Transaction) -> None:
        """Commit the outputs, table writes and offsets in one Kafka transaction, and then write the store."""
        writes = transaction.writes | offsets.as_writes(transaction.offsets, self._topic_ids)
        writes |= self._lasting_ids
        delivered: list[Message] = []
        self._producer.begin_transaction()  # 1
        self._send_outputs(transaction)  # 2
        self._send_changelog(writes, delivered)  # 3
        self._commit_to_kafka()  # 4
        self._write_store(writes, delivered)  # 5

    def _send_outputs(self, transaction: Transaction) -> None:
        produce = self._producer.produce
        for topic, value, key, partition, headers in transaction.sends:
            produce(topic, value, key, partition, None, None, 0, headers)  # type: ignore[arg-type]  # a keyword is slow

    def _send_changelog(self, writes: Mapping[bytes, bytes | None], delivered: list[Message]) -> None:
        def note(error: KafkaError | None, message: Message) -> None:
            if error is None:
                delivered.append(message)

        produce, (topic, partition) = self._producer.produce, self._changelog
        entries = iter(writes.items())
        for key, value in islice(entries, len(writes) - 1):
            produce(topic, value, key, partition)
        key, value = next(entries)
        produce(topic, value, key, partition, on_delivery=note)

    def _commit_to_kafka(self) -> None:
        self._producer.commit_transaction(TRANSACTION_SECONDS)

    def _write_store(self, writes: Mapping[bytes, bytes | None], delivered: list[Message]) -> None:
        if not delivered:
            raise KafkaException(KafkaError(KafkaError._STATE, "a transaction committed without its changelog"))
        # A retried batch may be acknowledged without its offset. Restoring a little again does no harm.
        offset, reached = delivered[0].offset(), self._store.stamp.next_offset
        next_offset = reached if offset is None or offset < 0 else offset + 1
        self._store.write(writes.items(), max(next_offset, reached), is_current=True)
        # librdkafka makes up the offsets of a batch that a broker calls a duplicate, so the broker is asked.
        if next_offset < reached and end_offsets(self._watermarks, [self._changelog])[self._changelog] < reached:
            raise PosbookError(
                topic_identity.loss(self._changelog[0], "has lost records, or was deleted and made again")
            )
