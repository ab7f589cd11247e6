"""One partition of a table on disk. It holds only what Kafka has committed, and the changelog offset reached."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from operator import itemgetter
from pathlib import Path
from typing import Any

import rocksdict
from msgspec import Struct

from posbook.engine.rocks import Memory, destroy_database, open_database
from posbook.errors import PosbookError
from posbook.storage.codec import Codec
from posbook.storage.table import Readable, numbered

log = logging.getLogger("posbook")

# Keys that start with a zero byte are the engine's. These are never in the changelog.
_STAMP_KEY = b"\x00stamp"
_MARK = b"\x00write"  # and then its number

_OPENINGS_BESIDE_A_WRITER = 10


class Stamp(Struct, array_like=True):
    """A stamp says which changelog the store is a copy of, how much of it, and when it was last known to be whole."""

    cluster_id: str
    topic_id: str
    next_offset: int
    current_at_seconds: float
    writes: int = 0


_STAMPS: Codec[Stamp] = Codec(Stamp)


class _Reader:
    """rocksdict raises plain Exception. A damaged block shows only when it is read."""

    path: Path
    _db: rocksdict.Rdict

    def _failure(self, verb: str, error: Exception | str) -> PosbookError:
        advice = "If it is damaged, move it away; it is rebuilt from the changelog"
        return PosbookError(f"cannot {verb} {self.path}: {error}. {advice}")

    def get(self, key: bytes) -> bytes | None:
        try:
            return self._db.get(key)
        except Exception as error:
            raise self._failure("read", error) from None

    def scan(self, prefix: bytes, start: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        options = rocksdict.ReadOptions()
        if bound := prefix.rstrip(b"\xff"):
            # Without a bound, RocksDB would step over every deleted key after the prefix to find a live one.
            options.set_iterate_upper_bound(bound[:-1] + bytes([bound[-1] + 1]))
        try:
            cursor: Any = self._db.iter(options)
            cursor.seek(max(prefix, start))
            is_valid, key_here, value_here, step = cursor.valid, cursor.key, cursor.value, cursor.next
            while is_valid() and (key := key_here()).startswith(prefix):
                yield key, value_here()
                step()
            cursor.status()  # raises if the scan ended on an error and not at its end
        except Exception as error:
            raise self._failure("read", error) from None

    def _load(self, memory: Memory, is_read_only: bool = False) -> Stamp | None:
        """Open it, and make sure that it has every write up to its stamp.

        RocksDB can drop a flushed file and keep what came later: if its manifest is damaged, or if it is opened for
        reading amid a flush. Then the mark from before the gap is still there, or the first is not.
        """
        try:
            self._db = open_database(self.path, memory, is_read_only)
        except Exception as error:
            raise self._failure("open", error) from None
        try:
            stamp = _STAMPS.decode(stored) if (stored := self.get(_STAMP_KEY)) else None
            marks = [int.from_bytes(key[len(_MARK) :]) for key, _ in self.scan(_MARK)]
            if stamp is not None and not stamp.writes:  # it was last written by a release that leaves no marks
                stamp.writes = max(marks, default=0)
            if stamp is not None and stamp.writes and marks != [0, stamp.writes]:
                raise self._failure("open", "some of what was written to it is missing")
        except PosbookError:
            self._let_go()
            raise
        return stamp

    def _let_go(self) -> None:
        with suppress(Exception):  # closing tries to flush, which a read-only store refuses
            self._db.close()


@contextmanager
def read_only(path: Path) -> Iterator[Readable]:
    """Yield a store as it is now, for reading. A worker may be writing to it meanwhile."""
    reader = _Reader()
    reader.path = path
    for tries_left in reversed(range(_OPENINGS_BESIDE_A_WRITER)):
        try:
            reader._load(Memory(), is_read_only=True)
            break
        except PosbookError:
            if not tries_left:
                raise
            time.sleep(0.1)
    try:
        yield reader
    finally:
        reader._let_go()


class Store(_Reader):
    """A store keeps one partition of a table in RocksDB. It refuses a folder from another cluster or changelog."""

    def __init__(self, path: Path, cluster_id: str, topic_id: str, memory: Memory | None = None) -> None:
        self.path, self._memory = path, memory or Memory()
        self._open(cluster_id, topic_id)
        if (self.stamp.cluster_id, self.stamp.topic_id) != (cluster_id, topic_id):
            self.close()
            what = "another Kafka cluster" if self.stamp.cluster_id != cluster_id else "a changelog that was deleted"
            raise PosbookError(
                f"{path} belongs to {what}. It may be the only copy of that book, so it is left as it is;"
                " move it away, or give another --data-dir"
            )

    def _open(self, cluster_id: str, topic_id: str) -> None:
        self.stamp = self._load(self._memory) or Stamp(cluster_id, topic_id, 0, time.time())

    def check_against(self, first_offset: int, end_offset: int, tombstone_seconds: float) -> None:
        """Raise PosbookError unless reading the changelog on from the stamp gives the whole table.

        A store that was away for so long that it may have missed deletions is emptied, to be rebuilt.
        """
        stamp = self.stamp
        if stamp.next_offset > end_offset:
            raise PosbookError(
                f"{self.path} is at offset {stamp.next_offset}, ahead of its changelog at {end_offset}: Kafka has lost"
                " records. The store may be the only copy, so it is left as it is"
            )
        may_miss_deletions = stamp.next_offset and time.time() - stamp.current_at_seconds > tombstone_seconds / 2
        if first_offset > (0 if may_miss_deletions else stamp.next_offset):
            raise PosbookError(f"the changelog of {self.path} has lost its records below offset {first_offset}")
        if may_miss_deletions:
            log.info("rebuilding %s: it was away for so long that deletions may have been compacted", self.path)
            self.close()
            destroy_database(self.path, self._memory)
            self._open(stamp.cluster_id, stamp.topic_id)

    def write(self, writes: Iterable[tuple[bytes, bytes | None]], next_offset: int, is_current: bool) -> None:
        """Store the writes and the changelog offset that they reach, in one atomic batch.

        `is_current` says that the store now has all of its changelog.
        """
        self.stamp.next_offset = next_offset
        if is_current:
            self.stamp.current_at_seconds = time.time()
        batch = rocksdict.WriteBatch(raw_mode=True)
        put = batch.put
        # RocksDB looks for each key's place from that of the one before. The sort is stable, so the last write wins.
        for key, value in sorted(writes, key=itemgetter(0)):
            if value is None:
                batch.delete(key)
            else:
                put(key, value)
        self._mark(batch)
        batch.put(_STAMP_KEY, _STAMPS.encode(self.stamp))
        try:
            self._db.write(batch)
        except Exception as error:
            raise self._failure("write to", error) from None

    def _mark(self, batch: rocksdict.WriteBatch) -> None:
        """Each write takes the last one's mark away. Mark 0 comes with the first, and stays."""
        if self.stamp.writes:
            batch.delete(numbered(_MARK, self.stamp.writes))
        else:
            batch.put(numbered(_MARK, 0), b"")
        self.stamp.writes += 1
        batch.put(numbered(_MARK, self.stamp.writes), b"")

    def close(self) -> None:
        """Close the database, and release its folder."""
        try:
            self._db.close()
        except Exception as error:
            raise self._failure("close", error) from None
