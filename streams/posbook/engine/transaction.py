"""What one Kafka transaction sends and writes, gathered in memory until it is committed."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice
from time import monotonic

from posbook.storage.table import Readable

Headers = list[tuple[str, bytes]]
TopicPartition = tuple[str, int]
# Topic, value, key, partition and headers.
Send = tuple[str, bytes, bytes | None, int, Headers | None]

BY_KEY = -1
_ABSENT = b"absent"  # told apart by identity
CHUNK_SECONDS = 1.0
# What Python and librdkafka hold for a record beside its bytes, roughly.
_OVERHEAD_BYTES = 64


class Overlay:
    """An overlay holds writes in memory on top of a table, and reads both as one. A write of None is a deletion."""

    def __init__(self, base: Readable | None) -> None:
        self.base = base
        self.writes: dict[bytes, bytes | None] = {}
        self._sorted: list[bytes] = []

    def get(self, key: bytes) -> bytes | None:
        """Return the key's value, or None if it is absent or deleted."""
        value = self.writes.get(key, _ABSENT)
        if value is not _ABSENT:
            return value
        return None if self.base is None else self.base.get(key)

    def scan(self, prefix: bytes, start: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        """Return the keys with this prefix and their values, in order, from `start` on.

        Keys that are new after the scan began are not seen.
        """
        own = self._own(prefix, start)
        if self.base is None:
            return self._merged(own, iter(()))
        below = self.base.scan(prefix, start)
        return self._merged(own, below) if own else below

    def _own(self, prefix: bytes, start: bytes) -> list[bytes]:
        """Most transactions never scan, so keys are sorted only when one does. A dict keeps new keys last."""
        keys = self._sorted
        new = list(islice(reversed(self.writes), len(self.writes) - len(keys)))
        if len(new) < 32:
            for key in new:
                insort(keys, key)
        else:
            keys += new
            keys.sort()
        first = bisect_left(keys, max(prefix, start))
        return keys[first : bisect_left(keys, True, first, key=lambda key: not key.startswith(prefix))]

    def _merged(self, own: list[bytes], below: Iterator[tuple[bytes, bytes]]) -> Iterator[tuple[bytes, bytes]]:
        under = next(below, None)
        for key in own:
            while under is not None and under[0] <= key:
                if under[0] < key:
                    yield under
                under = next(below, None)
            if (value := self.writes[key]) is not None:
                yield key, value
        if under is not None:
            yield under
            yield from below


class Transaction(Overlay):
    """A transaction gathers the records, table writes and offsets that are committed together.

    Reads see this transaction's writes, then those of the one being committed, then the store.
    """

    def __init__(self, base: Readable, chunk_bytes: int) -> None:
        super().__init__(base)
        self.sends: list[Send] = []
        self.offsets: dict[TopicPartition, int] = {}
        self.counts: defaultdict[tuple[str, str], int] = defaultdict(int)  # for the metrics
        self.after_commit: list[Callable[[], None]] = []
        self._room_bytes = chunk_bytes
        self._deadline: float | None = None

    def put(self, key: bytes, value: bytes) -> None:
        """Set a key of the table."""
        self.writes[key] = value
        self._room_bytes -= len(key) + len(value) + _OVERHEAD_BYTES

    def delete(self, key: bytes) -> None:
        """Remove a key from the table."""
        self.writes[key] = None
        self._room_bytes -= len(key) + _OVERHEAD_BYTES

    def send(
        self,
        topic: str,
        value: bytes,
        key: bytes | None = None,
        partition: int = BY_KEY,
        headers: Headers | None = None,
    ) -> None:
        """Queue a record, to be produced when the transaction commits."""
        self.sends.append((topic, value, key, partition, headers))
        self._room_bytes -= len(value) + _OVERHEAD_BYTES

    def reserve(self, size_bytes: int) -> None:
        """Count bytes that a stage is still gathering into one record."""
        self._room_bytes -= size_bytes

    def start_clock(self) -> None:
        """Start a spell of work. If it lasts longer than CHUNK_SECONDS, the transaction is full."""
        self._deadline = monotonic() + CHUNK_SECONDS

    def is_full(self) -> bool:
        """Return whether the transaction has used up its bytes or its time.

        If it has, a stage saves its cursor and returns.
        """
        if self._deadline is not None and monotonic() > self._deadline:
            self._room_bytes = 0
        return self._room_bytes <= 0

    def stop_clock(self) -> None:
        """End the spell of work, so that time spent waiting does not fill the transaction."""
        self._deadline = None

    def has_changes(self) -> bool:
        """Return whether anything was sent or written. Offsets alone do not count."""
        return bool(self.sends or self.writes)
