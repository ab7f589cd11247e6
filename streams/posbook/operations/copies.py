"""A table's copy in a temporary RocksDB, since a whole book need not fit in memory."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

from posbook.engine.clients import first_offsets
from posbook.engine.cluster import Cluster
from posbook.engine.reading import read_committed
from posbook.engine.store import Store
from posbook.engine.transaction import TopicPartition
from posbook.errors import PosbookError

# Is told what is being done, now and then.
Report = Callable[[str], object]


@contextmanager
def scratch_store() -> Iterator[Store]:
    with tempfile.TemporaryDirectory(prefix="posbook-") as folder, closing(Store(Path(folder), "", "")) as store:
        yield store


def catch_up(store: Store, cluster: Cluster, changelog: TopicPartition, report: Report = len) -> None:
    """Bring a store up to what is committed to a changelog."""
    if (first := first_offsets(cluster.watermarks, [changelog])[changelog]) > store.stamp.next_offset:
        raise PosbookError(f"{changelog[0]} partition {changelog[1]} has lost its records below offset {first}")
    records = read_committed(cluster, [changelog], {changelog: store.stamp.next_offset})
    while batch := list(islice(records, 10_000)):
        store.write(
            ((record.key or b"", record.value or None) for record in batch), batch[-1].offset + 1, is_current=True
        )
        report(f"reading {changelog[0]} partition {changelog[1]}: offset {batch[-1].offset:,}")
