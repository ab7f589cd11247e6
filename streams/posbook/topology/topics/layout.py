"""Making a book's topics, and checking that those on Kafka are fit for it."""

from collections.abc import Iterable
from typing import NamedTuple

from posbook.engine.clients import MAX_MESSAGE_BYTES
from posbook.engine.cluster import Cluster
from posbook.topology.topics.acls import ways_round
from posbook.topology.topics.lost_topics import loss_in, refuse_a_loss
from posbook.topology.topics.names import DEFAULT_PARTITIONS, Topics


class TopicProblem(NamedTuple):
    """This describes something that is wrong with a book's topics.

    A worker refuses to start on a fault, and only warns of the rest.
    """

    text: str
    is_fault: bool = True


def partitions_of(cluster: Cluster, topics: Topics) -> int:
    """Return how many partitions the journal has, or how many a new one would get."""
    return cluster.partition_counts().get(topics.journal) or cluster.settings.partitions or DEFAULT_PARTITIONS


def create_missing(cluster: Cluster, topics: Topics) -> list[str]:
    """Create the topics that are missing, and return their names. Raise if the book has lost one that holds it."""
    counts = cluster.partition_counts()
    missing = [spec for spec in topics.specs(partitions_of(cluster, topics)) if spec.name not in counts]
    names = [spec.name for spec in missing]
    if missing:
        refuse_a_loss(cluster, topics)
        cluster.create(missing)
    return names


def check(cluster: Cluster, topics: Topics) -> list[TopicProblem]:
    """Return the problems with a book's topics: lost or missing ones, and unfit partitions or settings."""
    if loss := loss_in(cluster, topics):
        return [TopicProblem(loss)]
    counts, names = cluster.partition_counts(), [spec.name for spec in topics.specs(1)]
    if missing := [name for name in names if name not in counts]:
        return [
            TopicProblem(f"these topics are missing, and `posbook topics --create` makes them: {', '.join(missing)}")
        ]
    if cluster.embedded:
        return []
    partitions = counts[topics.journal]
    expected = dict.fromkeys(topics.copartitioned(), partitions) | {topics.gather: 1, topics.sequencer_changelog: 1}
    problems = [
        TopicProblem(
            f"{name} has {counts[name]} partitions and must have {count} ({topics.journal} has {partitions});"
            " to change a book's partitions, export it and import it"
        )
        for name, count in expected.items()
        if counts[name] != count
    ]
    for name, config in cluster.configs(names).items():
        policy, size = "compact" if name in topics.changelogs() else "delete", int(config["max.message.bytes"])
        if config["cleanup.policy"] != policy:
            problems.append(
                TopicProblem(f"{name} has cleanup.policy={config['cleanup.policy']} and must have {policy}")
            )
        if name not in topics.inputs and size < MAX_MESSAGE_BYTES:
            problems.append(TopicProblem(f"{name} has max.message.bytes={size} and needs {MAX_MESSAGE_BYTES}"))
        if name in topics.inputs and config["message.timestamp.type"] != "LogAppendTime":
            problems.append(
                TopicProblem(f"{name} has CreateTime, so its producers' clocks decide the order of input", False)
            )
        if name == topics.journal and (config["retention.ms"], config["retention.bytes"]) != ("-1", "-1"):
            problems.append(
                TopicProblem(
                    f"{name} is not kept for ever, so `verify` will need a backup that it still reaches", False
                )
            )
    return problems + [
        TopicProblem(text, False) for text in (*_unread(cluster, topics, counts), *ways_round(cluster.settings))
    ]


def _unread(cluster: Cluster, topics: Topics, names: Iterable[str]) -> list[str]:
    """Warn of private topics that nothing reads. A client uses them wherever they exist, and would wait for ever."""
    return [
        f"{topic_set.stem}.in.* exist, but these settings give {sender} no private topics, so nothing reads them"
        for sender, topic_set in Topics.among(cluster.settings.prefix, names).private.items()
        if sender not in topics.private
    ]
