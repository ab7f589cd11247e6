"""The workers of the book's consumer group, their tasks, and how far behind each source is."""

from functools import cached_property
from pathlib import Path
from typing import Any

from confluent_kafka import ConsumerGroupTopicPartitions
from confluent_kafka import TopicPartition as PartitionOffset
from confluent_kafka.admin import AdminClient

from posbook.engine import offsets
from posbook.engine.clients import TIMEOUT_SECONDS, client_config, end_offsets, first_offsets
from posbook.engine.cluster import Cluster
from posbook.engine.store import read_only
from posbook.engine.transaction import TopicPartition
from posbook.topology.topics.names import Topics


class Group:
    """This describes the book's consumer group for the operations page."""

    def __init__(self, cluster: Cluster, worker_folder: Path) -> None:
        self._cluster, self._worker_folder, self._name = cluster, worker_folder, cluster.settings.prefix

    @cached_property
    def _admin(self) -> AdminClient:
        return AdminClient(client_config(self._cluster.settings))

    def describe(self) -> dict[str, object]:
        """Return the group's state, its workers with their tasks, and the lag of each source.

        Lag is in offsets. A commit marker takes one too, and a record between stages holds many messages.
        """
        cluster = self._cluster
        counts = cluster.partition_counts()
        topics = Topics.among(self._name, counts)
        stages = {topics.gather: "sequencer", topics.journal: "keeper", topics.reports: "assembler"}
        tasks = {
            (topic, partition): f"{stage}-{partition}"
            for topic, stage in stages.items()
            # The embedded broker gives every topic several partitions, but there is only ever one sequencer.
            for partition in range(1 if topic == topics.gather else counts.get(topic, 0))
        }
        readers = {(name, index): "sequencer-0" for name in topics.inputs for index in range(counts.get(name, 0))}
        readers |= tasks
        if cluster.embedded:
            state, members, read = "stable", [("this worker", "", set(tasks))], self._stored_offsets(readers)
        else:
            (state, members), read = self._members(), self._group_offsets(list(readers))
        firsts, ends = first_offsets(cluster.watermarks, readers), end_offsets(cluster.watermarks, readers)
        sources: dict[str, list[TopicPartition]] = {}
        for place in readers:
            sources.setdefault(place[0], []).append(place)
        lags = {place: max(ends[place] - max(read.get(place, 0), firsts[place]), 0) for place in readers}
        return {
            "state": state,
            "is_embedded": cluster.embedded,
            "workers": [
                {
                    "id": name,
                    "host": host,
                    "tasks": [task for place, task in tasks.items() if place in places],
                    "lag": str(sum(lags[place] for place in readers if readers[place] in map(tasks.get, places))),
                }
                for name, host, places in members
            ],
            "sources": [
                {
                    "topic": topic,
                    "stage": stages.get(topic, "sequencer"),
                    "end": str(sum(ends[place] for place in places)),
                    "lag": str(sum(lags[place] for place in places)),
                    "behind": [{"partition": place[1], "lag": str(lags[place])} for place in places if lags[place]],
                }
                for topic, places in sources.items()
            ],
        }

    def _members(self) -> tuple[str, list[tuple[str, str, set[TopicPartition]]]]:
        futures = self._admin.describe_consumer_groups([self._name], request_timeout=TIMEOUT_SECONDS)
        group: Any = futures[self._name].result()
        members = [
            (
                member.member_id,
                member.host.lstrip("/"),
                {(each.topic, each.partition) for each in member.assignment.topic_partitions},
            )
            for member in group.members
        ]
        return group.state.name.lower().replace("_", " "), sorted(members)

    def _group_offsets(self, places: list[TopicPartition]) -> dict[TopicPartition, int]:
        wanted = ConsumerGroupTopicPartitions(self._name, [PartitionOffset(*place) for place in places])
        futures = self._admin.list_consumer_group_offsets([wanted], request_timeout=TIMEOUT_SECONDS)
        return {(each.topic, each.partition): each.offset for each in futures[self._name].result().topic_partitions}

    def _stored_offsets(self, readers: dict[TopicPartition, str]) -> dict[TopicPartition, int]:
        """Read the offsets from the tables.

        The embedded broker keeps no offsets for a transaction, but its one worker has every table.
        """
        read: dict[TopicPartition, int] = {}
        for task in set(readers.values()):
            with read_only(self._worker_folder / task) as table:
                read |= {place: offsets.stored(table, place) for place in readers if readers[place] == task}
        return read
