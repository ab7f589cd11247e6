"""Reading the input topics for the sequencer, with a consumer that is assigned all their partitions by hand."""

import logging
from collections.abc import MutableMapping, Sequence
from time import monotonic
from typing import Any

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka import TopicPartition as PartitionOffset

from posbook.engine import offsets
from posbook.engine.clients import TIMEOUT_SECONDS, end_offsets, first_offsets, new_consumer
from posbook.engine.cluster import Cluster
from posbook.engine.failure import describe
from posbook.engine.merge import Lane, Merge, SortKey
from posbook.engine.reading import read_committed, record_of
from posbook.engine.stage import Record
from posbook.engine.task import Batch
from posbook.engine.transaction import TopicPartition
from posbook.errors import PosbookError
from posbook.storage.table import Readable

log = logging.getLogger("posbook")

_POLL_SECONDS = 0.1
_RECORDS_PER_FETCH = 4000
_FETCH_BYTES = 256 << 10  # compressed; it is unpacked whole
_MOST_WAITING_BYTES = 8 << 20
_LOOK_FOR_NEW_PARTITIONS_SECONDS = 1.0
_CANNOT_GO_ON = (KafkaError._AUTO_OFFSET_RESET, KafkaError.TOPIC_AUTHORIZATION_FAILED)


class Inputs:
    """This reads all partitions of the input topics as one stream. It blocks, and serves one thread at a time."""

    def __init__(
        self,
        cluster: Cluster,
        topics: Sequence[str],
        sort_key: SortKey,
        table: Readable,
        topic_ids: MutableMapping[str, str],
    ) -> None:
        self._cluster, self._topics, self._table, self._topic_ids = cluster, topics, table, topic_ids
        self._consumer = new_consumer(cluster.settings, **{"max.partition.fetch.bytes": _FETCH_BYTES})
        self._merge = Merge(sort_key)
        self._paused: set[TopicPartition] = set()
        self._reported: dict[TopicPartition, int] = {}
        described = cluster.describe(topics)
        topic_ids.update({name: topic_id for name, (topic_id, _) in described.items()})
        self._assign_new_partitions(described)

    def reached(self) -> dict[TopicPartition, int]:
        """Return, for each partition, the offset below which every record has been handed over. Any thread may ask."""
        return self._reported.copy()

    def close(self) -> None:
        """Close the consumer."""
        self._consumer.close()

    def _assign_new_partitions(self, described: dict[str, tuple[str, int]]) -> None:
        self._looked_at = monotonic()
        for name, (topic_id, _) in described.items():
            if topic_id != self._topic_ids[name]:
                raise PosbookError(f"{name} was deleted and made again while it was being read")
        lanes = self._merge.lanes
        new = [(name, index) for name, (_, count) in described.items() for index in range(count)]
        if new := [place for place in new if place not in lanes]:
            for name in {name for name, _ in new} if lanes else ():
                for client in (self._cluster.watermarks, self._consumer):  # each would learn of it only in minutes
                    client.list_topics(name, timeout=TIMEOUT_SECONDS)
            first, end = first_offsets(self._cluster.watermarks, new), end_offsets(self._cluster.watermarks, new)
            starts = {place: self._start(place, first[place], end[place]) for place in new}
            self._consumer.incremental_assign([PartitionOffset(*place, start) for place, start in starts.items()])
            lanes.update({place: Lane(start) for place, start in starts.items()})

    def _start(self, place: TopicPartition, first: int, end: int) -> int:
        try:
            stored = offsets.resume_at(self._table, place, self._topic_ids[place[0]], first, end)
        except offsets.LostInputError as error:
            if not self._cluster.settings.skip_lost_input:
                raise PosbookError(f"{error}. To go on without it, start once with skip_lost_input = true") from None
            log.warning("%s. Going on from offset %d, as skip_lost_input says", error, first)
            return first
        if stored is None:
            return first
        self._reported[place] = stored
        return stored

    def poll(self) -> Batch | None:
        """Return the next records in merged order, or None if there is nothing new."""
        merge = self._merge
        merge.add(self._fetch(), self._positions())
        try:
            if monotonic() - self._looked_at > _LOOK_FOR_NEW_PARTITIONS_SECONDS:
                self._assign_new_partitions(self._cluster.describe(self._topics))
            if merge.needs_watermarks():
                merge.note_watermarks(end_offsets(self._cluster.watermarks, merge.lanes), monotonic())
            self._find_blocked()
        except KafkaException as error:
            if error.args[0].code() in (KafkaError.UNKNOWN_TOPIC_OR_PART, *_CANNOT_GO_ON):
                raise PosbookError(f"an input topic is gone, or may not be read: {describe(error)}") from None
            log.warning("input waits, since Kafka did not say where its topics end: %s", describe(error))
        records = merge.release()
        self._pause_those_far_ahead()
        ends = {
            place: offset for place, offset in merge.resume_offsets().items() if self._reported.get(place) != offset
        }
        self._reported |= ends
        return Batch(records, ends) if records or ends else None

    def _fetch(self) -> list[Record]:
        # consume() would wait for a full count, so the wait is for one record alone.
        messages: list[Any] = self._consumer.consume(1, _POLL_SECONDS if self._is_idle() else 0.005)
        if messages:
            messages += self._consumer.consume(_RECORDS_PER_FETCH, 0)
        records = []
        for message in messages:
            if (error := message.error()) is None:
                records.append(record_of(message))
            elif error.fatal() or error.code() in _CANNOT_GO_ON:
                raise PosbookError(f"cannot go on reading {message.topic()}: {error.str()}")
            else:
                log.warning("reading %s: %s", message.topic() or "the input topics", error.str())
        return records

    def _is_idle(self) -> bool:
        return not any(lane.waiting for lane in self._merge.lanes.values())

    def _positions(self) -> dict[TopicPartition, int]:
        found = self._consumer.position([PartitionOffset(*place) for place in self._merge.lanes])
        return {(partition.topic, partition.partition): partition.offset for partition in found}

    def _find_blocked(self) -> None:
        """Only a transaction excuses a partition. One that is slow or has no leader is waited for."""
        wait_seconds = self._cluster.settings.open_transaction_wait_seconds
        if overdue := self._merge.overdue(monotonic() - wait_seconds):
            for place, stable_offset in end_offsets(self._consumer, overdue).items():
                lane = self._merge.lanes[place]
                # Aborted records just below an open transaction are never handed over, so the position may be lower.
                if stable_offset < lane.watermarks[0][1] and (
                    stable_offset == lane.position or self._is_drained(place)
                ):
                    lane.blocked_at = lane.position
                    log.warning("an open transaction blocks %s partition %d; the other inputs go on", *place)

    def _is_drained(self, place: TopicPartition) -> bool:
        """Whether a fresh reader, too, finds no record between the position and the stable offset."""
        starts = {place: self._merge.lanes[place].position}
        return next(read_committed(self._cluster, [place], starts), None) is None

    def _pause_those_far_ahead(self) -> None:
        full = {place for place, lane in self._merge.lanes.items() if lane.waiting_bytes > _MOST_WAITING_BYTES}
        empty = {place for place in self._paused if not self._merge.lanes[place].waiting}
        if pause := full - self._paused:
            self._consumer.pause([PartitionOffset(*place) for place in pause])
        if empty:
            self._consumer.resume([PartitionOffset(*place) for place in empty])
        self._paused = (self._paused | full) - empty
