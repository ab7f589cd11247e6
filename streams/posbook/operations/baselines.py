"""The backup from which `verify` starts."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby, islice
from pathlib import Path

from posbook.engine import offsets
from posbook.engine.cluster import Cluster
from posbook.engine.store import Store
from posbook.errors import PosbookError
from posbook.operations import backups, export_file
from posbook.operations.copies import BATCH_ENTRIES, Report
from posbook.topology.topics.lost_topics import lasting_ids
from posbook.topology.topics.names import Topics

# The rest is for the reading itself, and for clocks that differ.
_SHARE_OF_TOMBSTONE_TIME = 0.9


class Baseline:
    """An undamaged backup of this book."""

    def __init__(self, cluster: Cluster, path: Path, report: Report) -> None:
        self._cluster, self._topics, self._path = cluster, Topics(cluster.settings.prefix), path
        if (cut := export_file.read_cut(path)) is None:
            raise PosbookError(
                f"{path} is an export, which has no place in the journal; give a file of `posbook backup`"
            )
        if cut.topic_ids != lasting_ids(cluster, self._topics):
            raise PosbookError(f"{path} is not of this book: it was taken of '{cut.prefix}', from other topics")
        report(f"checking {path.name}")
        self._held = {entry.partition for entry in export_file.read(path) if entry.table == "keeper"}
        self.name, self.cut = path.name, cut
        keepers = (entry for entry in export_file.read(path) if entry.table == "keeper")
        self._tables = groupby(keepers, lambda entry: entry.partition)

    def misses_no_deletion(self) -> bool:
        """Tell whether the keepers' changelog is sure to have every tombstone that was written since the backup."""
        changelog = self._topics.keeper_changelog
        kept_ms = int(self._cluster.configs([changelog])[changelog]["delete.retention.ms"])
        return time.time() * 1000 - self.cut.time_ms < _SHARE_OF_TOMBSTONE_TIME * kept_ms

    def load(self, partition: int, *stores: Store) -> None:
        """Fill empty stores with a keeper's table, as copies of its changelog. Partitions must be asked for in order.

        The table was rolled forward, so such a copy is the keeper's own only once it has reached the cut.
        """
        place, journal = self.cut.keepers[partition], self._topics.journal
        applied = offsets.as_writes({(journal, partition): place.applied_offset}, self.cut.topic_ids)
        batch = list(applied.items())
        entries = (
            next(table for each, table in self._tables if each == partition) if partition in self._held else iter(())
        )
        while batch:
            for store in stores:
                store.write(batch, place.changelog_offset, is_current=True)
            batch = [(entry.key, entry.value) for entry in islice(entries, BATCH_ENTRIES)]


@contextmanager
def baseline_of(cluster: Cluster, path: Path | None, report: Report) -> Iterator[Baseline | None]:
    """Give the backup at `path`, or else the latest at `backup_to` that was made under these rules, or else None."""
    settings = cluster.settings
    if path is not None:
        yield Baseline(cluster, path, report)
    elif settings.backup_to and (
        latest := backups.latest_at(cluster, at := settings.destination_at(settings.backup_to))
    ):
        report(f"fetching {latest.name}")
        with backups.fetched(at, latest.name) as fetched:
            yield Baseline(cluster, fetched, report)
    else:
        yield None
