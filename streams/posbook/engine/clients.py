"""Kafka's producers and consumers as we configure them, and asking them where partitions start and end."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaError,
    KafkaException,
    Producer,
)
from confluent_kafka import TopicPartition as PartitionOffset

from posbook.engine.transaction import TopicPartition
from posbook.errors import PosbookError
from posbook.settings import Settings

MAX_MESSAGE_BYTES = 8 << 20
TIMEOUT_SECONDS = 30
TRANSACTION_SECONDS = 60  # librdkafka's transaction.timeout.ms, after which the broker aborts one
_NEWS_TRAVELS_SECONDS = 10
_NOT_KNOWN = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError._UNKNOWN_PARTITION)
_Answer = TypeVar("_Answer")
_LEADER_IS_CHANGING = (
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.OFFSET_NOT_AVAILABLE,
    KafkaError.FENCED_LEADER_EPOCH,
    KafkaError.UNKNOWN_LEADER_EPOCH,
    KafkaError.REPLICA_NOT_AVAILABLE,
    KafkaError._TRANSPORT,
)


def client_config(settings: Settings) -> dict[str, Any]:
    """Return the librdkafka settings that every client shares.

    Errors reach us as exceptions, so librdkafka's own log is kept to what is critical.
    """
    return {"bootstrap.servers": settings.required_brokers(), "client.id": "posbook", "log_level": 2} | settings.kafka


def new_producer(settings: Settings, **extra: Any) -> Producer:
    """Return an idempotent producer. `extra` overrides its librdkafka settings."""
    config = {
        "enable.idempotence": True,
        "partitioner": "murmur2_random",  # Java's; librdkafka's own is CRC32
        "compression.type": "lz4",
        "message.max.bytes": MAX_MESSAGE_BYTES,
        "queue.buffering.max.messages": 0,
    }
    return Producer(config | client_config(settings) | extra)


def produce_and_wait(producer: Producer, topic: str, value: bytes, **keywords: Any) -> None:
    """Send one record, and raise PosbookError unless Kafka acknowledges it in time."""
    errors: list[KafkaError | None] = []
    producer.produce(topic, value, on_delivery=lambda error, _: errors.append(error), **keywords)
    if producer.flush(TIMEOUT_SECONDS) or errors[0] is not None:
        cause = errors[0].str() if errors and errors[0] else f"no answer within {TIMEOUT_SECONDS} s"
        raise PosbookError(f"Kafka did not acknowledge a record for {topic}: {cause}")


def new_consumer(settings: Settings, **extra: Any) -> Consumer:
    """Return a `read_committed` consumer.

    The caller assigns its partitions; it neither joins the group nor commits to it.
    """
    config = {
        "group.id": settings.prefix,
        "enable.auto.commit": False,
        "auto.offset.reset": "error",
        "isolation.level": "read_committed",
        "fetch.wait.max.ms": 100,
        "fetch.queue.backoff.ms": 10,
        "queued.max.messages.kbytes": 16 << 10,
    }
    return Consumer(config | client_config(settings) | extra)


def once_known(ask: Callable[[], _Answer]) -> _Answer:
    """Return what `ask` gives, trying again for a while if Kafka does not know the topic.

    Each broker learns of a new topic in its own time, so one that does not know it is not believed at once.
    """
    deadline = time.monotonic() + _NEWS_TRAVELS_SECONDS
    while True:
        try:
            return ask()
        except KafkaException as error:
            if error.args[0].code() not in _NOT_KNOWN or time.monotonic() > deadline:
                raise
            time.sleep(0.1)


def _offsets(consumer: Consumer, places: Iterable[TopicPartition], which: int) -> dict[TopicPartition, int]:
    """Ask for the partitions' first or end offsets, and again while one is changing its leader."""
    wanted, deadline = [PartitionOffset(*place, which) for place in places], time.monotonic() + TIMEOUT_SECONDS
    while True:
        try:
            found = consumer.offsets_for_times(wanted, TIMEOUT_SECONDS)
            for partition in found:
                if partition.error is not None:
                    raise KafkaException(partition.error)
            return {(partition.topic, partition.partition): partition.offset for partition in found}
        except KafkaException as error:
            if error.args[0].code() not in _LEADER_IS_CHANGING or time.monotonic() > deadline:
                raise
            time.sleep(0.1)


def end_offsets(consumer: Consumer, places: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
    """Return the offset at which each partition ends.

    That is the high watermark for a `read_uncommitted` consumer, and the last stable offset for a `read_committed` one.
    """
    return once_known(partial(_offsets, consumer, list(places), OFFSET_END))


def first_offsets(consumer: Consumer, places: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
    """Return the earliest offset that each partition still has."""
    return once_known(partial(_offsets, consumer, list(places), OFFSET_BEGINNING))
