"""The connection to Kafka, and its topics."""

import re
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from confluent_kafka import (
    KafkaError,
    KafkaException,
    Producer,
    TopicCollection,
)
from confluent_kafka.admin import AdminClient, ConfigResource, ResourceType  # type: ignore[attr-defined]
from confluent_kafka.cimpl import NewTopic

from posbook.engine.clients import (
    MAX_MESSAGE_BYTES,
    TIMEOUT_SECONDS,
    client_config,
    end_offsets,
    new_consumer,
    once_known,
)
from posbook.engine.failure import describe
from posbook.engine.transaction import TopicPartition
from posbook.errors import PosbookError
from posbook.settings import Settings


@dataclass(frozen=True)
class TopicSpec:
    """A topic spec says how a topic is to be created."""

    name: str
    partitions: int
    config: Mapping[str, str] = field(default_factory=dict)


def _results(call: Callable[..., dict[Any, Any]], subjects: object) -> dict[Any, Any]:
    return once_known(
        lambda: {key: future.result() for key, future in call(subjects, request_timeout=TIMEOUT_SECONDS).items()}
    )


class Cluster:
    """This connects to a Kafka cluster, and describes and creates its topics.

    `embedded` is librdkafka's mock broker, which has no topic ids or configs, and makes a topic when it is named.
    """

    def __init__(self, settings: Settings, embedded: bool = False) -> None:
        self.settings, self.embedded = settings, embedded
        self._just_made: set[str] = set()
        self._appear_by = 0.0
        errors: list[KafkaError] = []
        try:
            self._admin = AdminClient(client_config(settings))
            probe = Producer(client_config(settings) | {"error_cb": errors.append})
        except KafkaException as error:
            raise PosbookError(f"setting kafka: {describe(error)}") from None
        try:
            metadata = probe.list_topics(timeout=settings.connect_timeout_seconds)
        except KafkaException as error:
            probe.poll(0)
            causes = [each.str() for each in errors if each.code() != KafkaError._ALL_BROKERS_DOWN] or [describe(error)]
            cause = re.sub(r"^\S+/(bootstrap|\d+): | \(after \d+ms.*", "", " ".join(causes[0].split()))
            if re.search("SASL|SSL", cause):
                raise PosbookError(f"cannot log in to Kafka at {settings.brokers}: {cause}") from None
            if "Invalid response size" in cause:
                cause = "what listens there is not Kafka, or wants TLS"
            waited = f"{settings.connect_timeout_seconds:g} s"
            raise PosbookError(f"no Kafka broker answered at {settings.brokers} within {waited}: {cause}") from None
        self.id = str(metadata.cluster_id)
        self._broker_count = len(metadata.brokers)
        usual_skew_ms = 50 if self._broker_count > 1 else 0  # one broker has one clock
        self.clock_skew_ms = usual_skew_ms if settings.clock_skew_ms is None else settings.clock_skew_ms
        self.watermarks = new_consumer(settings, **{"isolation.level": "read_uncommitted"})

    def close(self) -> None:
        """Close the consumer that asks for watermarks."""
        self.watermarks.close()

    def partition_counts(self) -> dict[str, int]:
        """Return the number of partitions of each topic.

        It waits for topics that were just created, since the broker that answers may not have heard of them yet.
        """
        while True:
            topics = self._admin.list_topics(timeout=TIMEOUT_SECONDS).topics
            counts = {name: len(topic.partitions) for name, topic in topics.items() if topic.partitions}
            if self._just_made <= counts.keys() or time.monotonic() > self._appear_by:
                return counts
            time.sleep(0.05)

    def places(self, names: Iterable[str]) -> list[TopicPartition]:
        """Return every partition of these topics. A topic that is missing has none."""
        counts = self.partition_counts()
        return [(name, partition) for name in names for partition in range(counts.get(name, 0))]

    def hold_records(self, names: Iterable[str]) -> bool:
        """Return whether anything was ever written to any of these topics."""
        places = self.places(names)
        return bool(places) and any(end_offsets(self.watermarks, places).values())

    def has_workers(self) -> bool:
        """Tell whether the book's consumer group has members. It says yes where Kafka will not tell."""
        try:
            (described,) = self._admin.describe_consumer_groups([self.settings.prefix], request_timeout=2).values()
            return bool(described.result().members)
        except KafkaException as error:
            return bool(error.args[0].code() != KafkaError.GROUP_ID_NOT_FOUND)

    def describe(self, names: Iterable[str]) -> dict[str, tuple[str, int]]:
        """Return each topic's id and number of partitions. The id changes when a topic is deleted and made again."""
        if self.embedded:
            counts = self.partition_counts()
            return {name: (name, counts[name]) for name in names}
        described = _results(self._admin.describe_topics, TopicCollection(list(names)))
        return {name: (str(topic.topic_id), len(topic.partitions)) for name, topic in described.items()}

    def configs(self, names: Iterable[str]) -> dict[str, dict[str, str]]:
        """Return each topic's configuration, as the broker reports it."""
        resources = [ConfigResource(ResourceType.TOPIC, name) for name in names]
        return {
            resource.name: {key: entry.value for key, entry in config.items()}
            for resource, config in _results(self._admin.describe_configs, resources).items()
        }

    def create(self, specs: list[TopicSpec]) -> None:
        """Create the topics, and wait until they appear. It is no error if another worker creates one first."""
        if self.embedded:
            namer = Producer(client_config(self.settings))
            for spec in specs:
                namer.list_topics(spec.name, timeout=TIMEOUT_SECONDS)
            return
        replicas = self.settings.replication_factor or min(3, self._broker_count)
        shared = {"max.message.bytes": str(MAX_MESSAGE_BYTES), "min.insync.replicas": "2" if replicas > 2 else "1"}
        topics = [NewTopic(spec.name, spec.partitions, replicas, config=shared | dict(spec.config)) for spec in specs]
        for name, future in self._admin.create_topics(topics, request_timeout=TIMEOUT_SECONDS).items():
            try:
                future.result()
            except KafkaException as error:
                if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise PosbookError(f"cannot create the topic {name}: {describe(error)}") from None
        self._just_made, self._appear_by = {spec.name for spec in specs}, time.monotonic() + TIMEOUT_SECONDS
        if missing := self._just_made - self.partition_counts().keys():
            raise PosbookError(f"the topic {min(missing)} was created, but has not appeared")
