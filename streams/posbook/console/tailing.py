"""Following partitions as they grow, a whole transaction at a time."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from confluent_kafka import KafkaError
from confluent_kafka import TopicPartition as PartitionOffset

from posbook.engine.clients import new_consumer
from posbook.engine.cluster import Cluster
from posbook.engine.reading import record_of
from posbook.engine.stage import Record
from posbook.engine.transaction import TopicPartition
from posbook.errors import PosbookError

# Compaction takes commit markers away, so an old part of a changelog can look like one endless transaction.
_MOST_RECORDS_HELD = 50_000


class Stretch(NamedTuple):
    """A stretch holds one partition's records up to the end of a transaction.

    `is_last` says that the partition had nothing more that was committed.
    """

    partition: int
    records: list[Record]
    next_offset: int
    is_last: bool


class Tail:
    """A tail follows partitions from the offsets in `starts`, which must all be in one topic."""

    def __init__(self, cluster: Cluster, starts: Mapping[TopicPartition, int]) -> None:
        self._consumer = new_consumer(cluster.settings, **{"enable.partition.eof": True})
        self._consumer.assign([PartitionOffset(*place, start) for place, start in starts.items()])
        self._held: dict[int, list[Record]] = {partition: [] for _, partition in starts}

    def close(self) -> None:
        """Close the consumer."""
        self._consumer.close()

    def poll(self) -> Iterator[Stretch]:
        """Yield the stretches that have become whole.

        It waits a moment at most. A commit marker takes an offset, so a gap is where a transaction ended.
        """
        messages: list[Any] = self._consumer.consume(1000, 0) or self._consumer.consume(1, 0.2)
        for message in messages:
            error, partition, offset = message.error(), message.partition(), message.offset()
            if error is not None and error.code() != KafkaError._PARTITION_EOF:
                raise PosbookError(f"Kafka: {error.str()}")
            held, is_last = self._held[partition], error is not None
            if is_last or (held and (offset > held[-1].offset + 1 or len(held) >= _MOST_RECORDS_HELD)):
                self._held[partition] = []
                yield Stretch(partition, held, offset, is_last)
            if not is_last:
                self._held[partition].append(record_of(message))
