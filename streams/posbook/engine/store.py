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

from posbook.book.state import Codec
from posbook.engine.transaction import Readable
from posbook.errors import PosbookError

log = logging.getLogger("posbook")

# Keys that start with a zero byte are the engine's. This one is never in the changelog.
_STAMP_KEY = b"\x00stamp"
_BLOCK_BYTES = 4096  # RocksDB's default


class Stamp(Struct, array_like=True):
    """Which changelog the store is a copy of, how much of it, and when it was last known to be whole."""

    cluster_id: str
    topic_id: str
    next_offset: int
    current_at_seconds: float


_STAMPS: Codec[Stamp] = Codec(Stamp)


class Memory:
    """Shared by the stores of one process: half for a cache, and half for their write buffers."""

    def __init__(self, size_bytes: int = 128 << 20, stores: int = 1) -> None:
        self.cache = rocksdict.Cache.new_hyper_clock_cache(size_bytes // 2, _BLOCK_BYTES)
        self.buffer_bytes = max(size_bytes // 2 // max(stores, 4), 1 << 20)


def _options(memory: Memory) -> rocksdict.Options:
    blocks = rocksdict.BlockBasedOptions()
    blocks.set_block_cache(memory.cache)
    blocks.set_cache_index_and_filter_blocks(True)  # else they would grow with the book
    blocks.set_pin_l0_filter_and_index_blocks_in_cache(True)
    # A large file's whole filter would not fit into a shard of the cache, and each lookup would read it again.
    blocks.set_index_type(rocksdict.BlockBasedIndexType.two_level_index_search())
    blocks.set_partition_filters(True)
    blocks.set_metadata_block_size(4 * _BLOCK_BYTES)
    blocks.set_pin_top_level_index_and_filter(True)
    blocks.set_bloom_filter(10, False)  # each new request looks for an id that is not there
    options = rocksdict.Options(raw_mode=True)
    options.set_block_based_table_factory(blocks)
    options.set_memtable_prefix_bloom_ratio(0.02)
    options.set_memtable_whole_key_filtering(True)
    options.set_write_buffer_size(memory.buffer_bytes)
    # In proportion to our small buffers. With the defaults, every fourth flush would rewrite up to 256 MB.
    options.set_max_bytes_for_level_base(32 << 20)
    options.set_target_file_size_base(16 << 20)
    options.set_compression_type(rocksdict.DBCompressionType.lz4())
    options.set_keep_log_file_num(2)
    return options


class _Reader:
    """rocksdict raises plain Exception. A damaged block shows only when it is read."""

    path: Path
    _db: rocksdict.Rdict

    def _failure(self, verb: str, error: Exception) -> PosbookError:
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


@contextmanager
def read_only(path: Path) -> Iterator[Readable]:
    """As it is now, even while a worker writes to it."""
    reader = _Reader()
    reader.path = path
    try:
        reader._db = rocksdict.Rdict(str(path), _options(Memory()), access_type=rocksdict.AccessType.read_only())
    except Exception as error:
        raise PosbookError(f"cannot open {path}: {error}") from None
    try:
        yield reader
    finally:
        with suppress(Exception):  # closing tries to flush, which a read-only store refuses
            reader._db.close()


class Store(_Reader):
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
        try:
            self._db = rocksdict.Rdict(str(self.path), _options(self._memory))
            stored: Any = self._db.get(_STAMP_KEY)
        except Exception as error:
            raise self._failure("open", error) from None
        self.stamp = _STAMPS.decode(stored) if stored else Stamp(cluster_id, topic_id, 0, time.time())

    def check_against(self, first_offset: int, end_offset: int, tombstone_seconds: float) -> None:
        """Make sure that reading the changelog on from the stamp gives the whole table."""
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
            rocksdict.Rdict.destroy(str(self.path), _options(self._memory))
            self._open(stamp.cluster_id, stamp.topic_id)

    def write(self, writes: Iterable[tuple[bytes, bytes | None]], next_offset: int, is_current: bool) -> None:
        """The writes and the stamp land together, or neither does."""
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
        batch.put(_STAMP_KEY, _STAMPS.encode(self.stamp))
        try:
            self._db.write(batch)
        except Exception as error:
            raise self._failure("write to", error) from None

    def close(self) -> None:
        try:
            self._db.close()
        except Exception as error:
            raise self._failure("close", error) from None
