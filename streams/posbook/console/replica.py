"""The console's copy of every keeper's table, on disk. Unlike a worker's store, it can always be thrown away."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from threading import Lock

from posbook.book import upgrade
from posbook.book.book import Book
from posbook.book.keys import ACCOUNT, CALENDAR, EARLIER_DAY, LISTED_BY_ID, LISTING, ORIGIN, POSITION, POSTING, REFUSED
from posbook.book.rules import Rules
from posbook.console.accounts import index_keys
from posbook.engine.clients import end_offsets, first_offsets
from posbook.engine.cluster import Cluster
from posbook.engine.store import Store, read_only
from posbook.engine.transaction import TopicPartition, Transaction
from posbook.errors import PosbookError
from posbook.storage.table import Readable
from posbook.topology.records.journal import CONFIGURATION_KEY, CONFIGURATIONS
from posbook.topology.topics.names import Topics

# No page shows fills or request ids.
_KEPT = (
    POSITION,
    EARLIER_DAY,
    ACCOUNT,
    LISTING,
    LISTED_BY_ID,
    ORIGIN,
    POSTING,
    REFUSED,
    CALENDAR,
    CONFIGURATION_KEY,
    upgrade.FORMAT_KEY,
)


class NotLoadedError(Exception):
    """The copy is closed, or not yet whole."""


def book_of(store: Readable) -> Book:
    """Return the book that a table holds, for reading."""
    table = Transaction(store, 0)
    configuration = CONFIGURATIONS.get(table, CONFIGURATION_KEY)
    return Book(table, Rules() if configuration is None else configuration.rules)


def _awaits_upgrade(store: Readable) -> bool:
    return upgrade.is_due(store) and any(store.scan(POSITION))


def _kept(writes: Iterable[tuple[bytes | None, bytes]]) -> Iterator[tuple[bytes, bytes | None]]:
    for key, value in writes:
        if key is not None and key.startswith(_KEPT):
            yield key, value or None
            if key.startswith(ACCOUNT):
                yield from ((entry, key if value else None) for entry in index_keys(key))


class Replica:
    """A copy of every keeper's table. One thread opens and writes it. Any thread may read it, or close it."""

    def __init__(self, cluster: Cluster, worker_folder: Path) -> None:
        self._cluster, self._worker_folder = cluster, worker_folder
        self.topic = Topics(cluster.settings.prefix).keeper_changelog
        self._lock = Lock()
        self._stores: list[Store] = []
        self.is_loaded = False

    def open(self, topic_id: str, partitions: int) -> dict[TopicPartition, int]:
        """Open the stores, and return where to read on."""
        cluster, places = self._cluster, [(self.topic, partition) for partition in range(partitions)]
        firsts, ends = first_offsets(cluster.watermarks, places), end_offsets(cluster.watermarks, places)
        tombstone_seconds = float("inf")
        if not cluster.embedded:
            tombstone_seconds = int(cluster.configs([self.topic])[self.topic]["delete.retention.ms"]) / 1000
        starts = {}
        for place in places:
            store = self._usable_store(place[1], topic_id, firsts[place], ends[place], tombstone_seconds)
            starts[place] = store.stamp.next_offset
            with self._lock:
                self._stores.append(store)
        return starts

    def _usable_store(self, partition: int, topic_id: str, first: int, end: int, tombstone_seconds: float) -> Store:
        path, store = self._worker_folder / "console" / f"keeper-{partition}", None
        path.mkdir(parents=True, exist_ok=True)
        try:
            store = Store(path, self._cluster.id, topic_id)
            store.check_against(first, end, tombstone_seconds)
            return store
        except PosbookError:  # it is damaged, of another changelog, or out of step with this one
            if store is not None:
                store.close()
        if first and not self._cluster.embedded:
            raise PosbookError(f"{self.topic} partition {partition} has lost its records below offset {first}")
        shutil.rmtree(path)
        store = Store(path, self._cluster.id, topic_id)
        if first:
            self._copy_from_worker(store, partition, first)
        return store

    def _copy_from_worker(self, store: Store, partition: int, first: int) -> None:
        """Fill a store from the worker's own.

        The embedded broker drops old records, but its one worker has every table.
        That table is ahead of `first`, and writing the rest of the changelog over it again ends in the same state.
        """
        with read_only(self._worker_folder / f"keeper-{partition}") as table:
            writes = _kept(table.scan(b""))
            while batch := list(islice(writes, 10_000)):
                store.write(batch, 0, is_current=False)
        store.write((), first, is_current=False)

    def write(
        self, partition: int, writes: Iterable[tuple[bytes | None, bytes]], next_offset: int, is_current: bool
    ) -> None:
        """Store what a partition of the changelog has had since the last call."""
        kept = list(_kept(writes))
        with self._lock:
            if self._stores:
                self._stores[partition].write(kept, next_offset, is_current)

    @contextmanager
    def reading(self) -> Iterator[list[Readable]]:
        """Yield each partition's table. None changes meanwhile."""
        with self._lock:
            if not self.is_loaded or not self._stores or any(map(_awaits_upgrade, self._stores)):
                raise NotLoadedError
            yield list(self._stores)

    def close(self) -> None:
        """Close the stores."""
        with self._lock:
            self.is_loaded = False
            while self._stores:
                self._stores.pop().close()
