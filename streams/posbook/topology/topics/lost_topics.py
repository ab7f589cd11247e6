"""Telling a new book from one that has lost its journal or a changelog. Only Kafka is asked, as a disk may be new."""

from posbook.engine import topic_identity
from posbook.engine.clients import end_offsets
from posbook.engine.cluster import Cluster
from posbook.engine.reading import open_transaction_among, read_committed, table_at
from posbook.errors import PosbookError
from posbook.storage.table import Readable
from posbook.topology.records.journal import CONFIGURATION_KEY
from posbook.topology.topics.names import Topics


def lasting_ids(cluster: Cluster, topics: Topics) -> dict[str, str]:
    """Return the present ids of the journal and the changelogs, by name."""
    return {name: topic_id for name, (topic_id, _) in cluster.describe(topics.lasting()).items()}


def loss_in(cluster: Cluster, topics: Topics) -> str | None:
    """Return the error text if the journal or a changelog is gone or was made again, or else None.

    It is a quick look, which goes further only if a partition is empty. Each table is checked when it is restored.
    """
    if not cluster.hold_records(topics.lasting()):
        return None
    counts = cluster.partition_counts()  # afterwards, since another worker may be making the book just now
    if gone := next((name for name in topics.lasting() if name not in counts), None):
        return topic_identity.loss(gone, "is gone")
    if all(end_offsets(cluster.watermarks, cluster.places(topics.lasting())).values()):
        return None
    name = _made_again(cluster, topics)
    return name and topic_identity.loss(name)


def refuse_a_loss(cluster: Cluster, topics: Topics) -> None:
    """Raise PosbookError if `loss_in` finds that the book has lost a topic."""
    if loss := loss_in(cluster, topics):
        raise PosbookError(loss)


def check_table(cluster: Cluster, topics: Topics, table: Readable) -> None:
    """Raise PosbookError if a topic was made again since the table was written, as a worker would."""
    if (stored := table.get(topic_identity.KEY)) is None:
        check_may_start_empty(cluster, topics)
    elif name := topic_identity.made_again(stored, lasting_ids(cluster, topics)):
        raise PosbookError(topic_identity.loss(name))


def check_may_start_empty(cluster: Cluster, topics: Topics) -> None:
    """Raise PosbookError if a topic of the book was made again, so that an empty table cannot be trusted."""
    if name := _made_again(cluster, topics):
        raise PosbookError(topic_identity.loss(name))


def _made_again(cluster: Cluster, topics: Topics) -> str | None:
    """By the sequencer's table, which is committed with the journal's first record. All of its changelog is read."""
    if cluster.embedded or not cluster.hold_records(topics.lasting()):
        return None
    changelog = (topics.sequencer_changelog, 0)
    records = read_committed(cluster, cluster.places([topics.journal, topics.keeper_changelog]))
    has_worked = any(not (record.key or b"").startswith(b"\0") for record in records)
    may_be_committing = open_transaction_among(cluster, [changelog])
    table = table_at(cluster, changelog, (topic_identity.KEY, CONFIGURATION_KEY).__contains__)
    if not table:
        return topics.sequencer_changelog if has_worked and not may_be_committing else None
    return topic_identity.made_again(table.get(topic_identity.KEY), lasting_ids(cluster, topics))
