"""librdkafka's in-process broker. It keeps nothing, and proves nothing about exactly-once."""

from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import Producer

# It gives every topic this many partitions.
PARTITIONS = 4


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Run the broker on loopback, and yield its address. It lives as long as the client that hosts it."""
    host = Producer({"test.mock.num.brokers": 1, "log_level": 2})
    (broker,) = host.list_topics(timeout=10).brokers.values()
    yield f"{broker.host}:{broker.port}"
