"""Records between the stages. Each holds a list of items, since Kafka's clients cost the most per record."""

from collections import defaultdict
from zlib import crc32

from msgspec import Raw, msgpack

from posbook.book.owner import Owner
from posbook.engine.transaction import Transaction
from posbook.storage.codec import Codec

_RECORD_BYTES = 256 << 10

# Each item is decoded in its turn, so a long one that resumes does not redo the rest.
RECORDS: Codec[list[Raw]] = Codec(list[Raw])
encode = msgpack.Encoder().encode


def partition_of(key: bytes, partitions: int) -> int:
    """Return the partition of a key. This is part of the stored format, so no client's partitioner is asked."""
    return crc32(key) % partitions


class Bundler:
    """A bundler packs items for one topic into few records. It must be flushed before its transaction commits."""

    def __init__(self, topic: str, partitions: int, transaction: Transaction) -> None:
        self.partitions, self.transaction, self._topic = partitions, transaction, topic
        self._items: defaultdict[int, list[Raw]] = defaultdict(list)
        self._sizes = [0] * partitions
        self._sent_to: set[int] = set()

    def add(self, key: bytes, item: bytes) -> None:
        """Add an item for the partition of its key."""
        self.add_to(partition_of(key, self.partitions), item)

    def route(self, owner: Owner | None, item: bytes) -> None:
        """Add an item for its account's partition, or for all if it names no account.

        A firm's accounts may be on any partition.
        """
        if owner is None or owner.account is None:
            self.broadcast(item)
        else:
            self.add(owner.key(), item)

    def broadcast(self, item: bytes) -> None:
        """Add an item for every partition."""
        for partition in range(self.partitions):
            self.add_to(partition, item)

    def add_to(self, partition: int, item: bytes) -> None:
        """Add an item for one partition, and send that partition's record if it is large enough."""
        self._items[partition].append(Raw(item))
        self._sizes[partition] += len(item)
        self.transaction.reserve(len(item))
        if self._sizes[partition] >= _RECORD_BYTES:
            self._send(partition)

    def _send(self, partition: int) -> None:
        self.transaction.reserve(-self._sizes[partition])
        self._sizes[partition] = 0
        self._sent_to.add(partition)
        self.transaction.send(self._topic, RECORDS.encode(self._items.pop(partition)), partition=partition)

    def partitions_written(self) -> list[int]:
        """Return the partitions that have been given an item."""
        return sorted(self._sent_to | self._items.keys())

    def flush(self) -> None:
        """Send every item that is still held."""
        for partition in list(self._items):
            self._send(partition)
