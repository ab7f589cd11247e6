"""Reading a topic as it is now, from its start, for the operator's tools."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from time import monotonic, sleep
from typing import Any

from confluent_kafka import KafkaError
from confluent_kafka import TopicPartition as PartitionOffset

from posbook.engine.clients import TIMEOUT_SECONDS, end_offsets, first_offsets, new_consumer
from posbook.engine.cluster import Cluster
from posbook.engine.stage import Record
from posbook.engine.transaction import TopicPartition
from posbook.errors import PosbookError

_LATEST_TIME_MS = 200_000_000_000_000  # far off, and still a date when days are added


def record_of(message: Any) -> Record:
    """Return a confluent-kafka message as a `Record`, with its timestamp brought within the range of dates."""
    time_ms = message.timestamp()[1]
    if not 0 <= time_ms <= _LATEST_TIME_MS:  # with CreateTime, it can be anything
        time_ms = min(max(time_ms, 0), _LATEST_TIME_MS)
    try:
        headers = message.headers()
    except (UnicodeDecodeError, SystemError):  # a header's name is not UTF-8; the record itself may be fine
        headers = None
    headers = headers and [(name, value or b"") for name, value in headers]
    return Record(
        message.topic(), message.partition(), message.offset(), time_ms, message.key(), message.value() or b"", headers
    )


def places_of(cluster: Cluster, topic: str) -> list[TopicPartition]:
    """Return every partition of a topic, or raise PosbookError if there is no such topic."""
    places = cluster.places([topic])
    if not places:
        raise PosbookError(f"there is no topic {topic} at {cluster.settings.brokers}: is --prefix right?")
    return places


def read_committed(
    cluster: Cluster, places: Iterable[TopicPartition], starts: Mapping[TopicPartition, int] | None = None
) -> Iterator[Record]:
    """Yield the records that were committed when the reading began.

    They are in order within each partition, from `starts` or the beginning. A tombstone's value is empty.
    """
    with closing(new_consumer(cluster.settings, **{"enable.partition.eof": True})) as consumer:
        places = list(places)
        first, ends = first_offsets(consumer, places), end_offsets(consumer, places)
        first = {place: max(offset, (starts or {}).get(place, 0)) for place, offset in first.items()}
        left = {place for place in places if first[place] < ends[place]}
        consumer.assign([PartitionOffset(*place, first[place]) for place in left])
        heard_at = monotonic()
        while left:
            messages: list[Any] = consumer.consume(1000, 0) or consumer.consume(1, 0.2)
            if messages:
                heard_at = monotonic()
            elif monotonic() - heard_at > TIMEOUT_SECONDS:
                raise PosbookError(f"Kafka has sent nothing of {min(left)[0]} for {TIMEOUT_SECONDS} s")
            for message in messages:
                place, error = (message.topic(), message.partition()), message.error()
                if error is not None and error.code() != KafkaError._PARTITION_EOF:
                    raise PosbookError(f"cannot read {place[0]}: {error.str()}")
                if message.offset() >= ends[place]:
                    left.discard(place)
                elif error is None:
                    yield record_of(message)


def open_transaction_among(cluster: Cluster, places: list[TopicPartition]) -> TopicPartition | None:
    """Return a partition that has an open transaction, or None. One that is only closing is given two seconds."""
    ends, deadline = end_offsets(cluster.watermarks, places), monotonic() + 2
    with closing(new_consumer(cluster.settings)) as consumer:
        while behind := [place for place, stable in end_offsets(consumer, places).items() if stable < ends[place]]:
            if monotonic() > deadline:
                return behind[0]
            sleep(0.05)
    return None


def table_at(cluster: Cluster, changelog: TopicPartition, wants: Callable[[bytes], bool]) -> dict[bytes, bytes]:
    """Read one partition of a changelog, and return the latest value of each key that `wants` accepts."""
    table = {}
    for record in read_committed(cluster, [changelog]):
        if record.key is not None and wants(record.key):
            table[record.key] = record.value
            if not record.value:
                del table[record.key]
    return table
