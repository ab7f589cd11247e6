"""Telling a new book from one that has lost its journal or a changelog. Only Kafka is asked, as a disk may be new."""

from posbook.engine import lineage
from posbook.engine.clients import end_offsets
from posbook.engine.cluster import Cluster
from posbook.engine.reading import read_committed, table_at
from posbook.errors import PosbookError
from posbook.topology.topics import Topics


def loss_in(cluster: Cluster, topics: Topics) -> str | None:
    own = [topics.journal, *topics.changelogs()]
    if not cluster.hold_records(own):
        return None
    counts = cluster.partition_counts()  # afterwards, since another worker may be making the book just now
    if gone := next((name for name in own if name not in counts), None):
        return lineage.loss(gone, "is gone")
    name = None if cluster.embedded else _made_again(cluster, topics)
    return name and lineage.loss(name)


def refuse_a_loss(cluster: Cluster, topics: Topics) -> None:
    if loss := loss_in(cluster, topics):
        raise PosbookError(loss)


def _made_again(cluster: Cluster, topics: Topics) -> str | None:
    """Only an empty partition is looked into. A table with records in it tells for itself, once it is restored."""
    if not cluster.hold_records([topics.sequencer_changelog]):
        records = read_committed(cluster, cluster.places([topics.journal, topics.keeper_changelog]))
        has_worked = any(not (record.key or b"").startswith(b"\0") for record in records)
        is_lost = has_worked and not cluster.hold_records([topics.sequencer_changelog])  # it is written first
        return topics.sequencer_changelog if is_lost else None
    ends = end_offsets(cluster.watermarks, cluster.places(topics.copartitioned()))
    empty = {
        name
        for (name, partition), end in ends.items()
        if not end and (name != topics.assembler_changelog or ends.get((topics.reports, partition)))
    } - {topics.reports}
    if not empty:
        return None
    stored = table_at(cluster, (topics.sequencer_changelog, 0), lineage.KEY.__eq__).get(lineage.KEY)
    return lineage.made_again(stored, {name: topic_id for name, (topic_id, _) in cluster.describe(empty).items()})
