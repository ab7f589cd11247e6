"""A table's copy in a temporary RocksDB, since a whole book need not fit in memory."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

from posbook.engine import topic_identity
from posbook.engine.clients import TRANSACTION_SECONDS, end_offsets, first_offsets, new_consumer
from posbook.engine.cluster import Cluster
from posbook.engine.reading import read_committed
from posbook.engine.rocks import Memory
from posbook.engine.store import Store
from posbook.engine.transaction import TopicPartition
from posbook.errors import PosbookError

# Is told what is being done, now and then.
Report = Callable[[str], object]

BATCH_ENTRIES = 10_000
_QUICK_READ_SECONDS = 2
_MOST_READS = 20
# A broker looks for expired transactions every 10 s.
_ABORTED_WITHIN_SECONDS = TRANSACTION_SECONDS + 30


@contextmanager
def scratch_store(memory: Memory | None = None) -> Iterator[Store]:
    """Open an empty store that is removed afterwards. Those that are open together should share their `memory`."""
    with (
        tempfile.TemporaryDirectory(prefix="posbook-") as folder,
        closing(Store(Path(folder), "", "", memory)) as store,
    ):
        yield store


def catch_up(store: Store, cluster: Cluster, changelog: TopicPartition, report: Report = len) -> None:
    """Bring a store up to what is committed to a changelog, and to the end of one of its writer's transactions.

    During a long read, compaction may remove a record in favour of one that is past the read's end. So it reads on
    until a read is quick and ends with the key that ends every commit, or finds nothing.
    """
    if (first := first_offsets(cluster.watermarks, [changelog])[changelog]) > store.stamp.next_offset:
        raise PosbookError(f"{changelog[0]} partition {changelog[1]} has lost its records below offset {first}")
    for _ in range(_MOST_READS):
        began, last_key = time.monotonic(), None
        records = read_committed(cluster, [changelog], {changelog: store.stamp.next_offset})
        while batch := list(islice(records, BATCH_ENTRIES)):
            writes = ((record.key or b"", record.value or None) for record in batch)
            store.write(writes, batch[-1].offset + 1, is_current=True)
            last_key = batch[-1].key
            report(f"reading {changelog[0]} partition {changelog[1]}: offset {batch[-1].offset:,}")
        if last_key is None or (last_key == topic_identity.KEY and time.monotonic() - began < _QUICK_READ_SECONDS):
            return


def settled_ends(cluster: Cluster, places: list[TopicPartition], report: Report) -> dict[TopicPartition, int]:
    """Return where the partitions end now, once every transaction below that has been committed or aborted.

    A commit shows on each of its partitions in turn. After this, none that was seen elsewhere is still hidden here.
    """
    ends, deadline = end_offsets(cluster.watermarks, places), time.monotonic() + _ABORTED_WITHIN_SECONDS
    with closing(new_consumer(cluster.settings)) as consumer:
        while behind := [place for place, stable in end_offsets(consumer, places).items() if stable < ends[place]]:
            topic, partition = behind[0]
            if time.monotonic() > deadline:
                raise PosbookError(
                    f"{topic} partition {partition} has had a transaction open for {_ABORTED_WITHIN_SECONDS} s"
                )
            report(f"waiting for an open transaction on {topic}; that of a dead worker ends after a minute")
            time.sleep(0.02)
    return ends
