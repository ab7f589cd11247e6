"""What the engine asks of a stage of the topology, and what it gives it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from msgspec import Struct

from posbook.engine.transaction import Headers, Transaction
from posbook.storage.table import Readable


class Record(Struct, gc=False):
    """`incomplete` is set when an open transaction on another input may hide something that came earlier."""

    topic: str
    partition: int
    offset: int
    time_ms: int
    key: bytes | None
    value: bytes
    headers: Headers | None = None
    incomplete: bool = False

    def header(self, name: str) -> bytes | None:
        return next((value for key, value in self.headers or () if key == name), None)


@dataclass(frozen=True)
class TaskContext:
    """`committed` holds only what Kafka has committed. It and `wake(delay_seconds)` may be used from any thread."""

    partition: int
    partitions: int
    committed: Readable
    wake: Callable[[float], None]


class Stage:
    """One partition's work. All that must outlive a crash goes into the transaction's table."""

    def start(self, transaction: Transaction) -> None:
        """Called once, when the table is restored."""

    def process(self, records: Sequence[Record], transaction: Transaction) -> int:
        """Return how many records are finished. The rest come again, in a new transaction if this one is full."""
        raise NotImplementedError

    def chores(self, transaction: Transaction) -> None:
        """Work that no record asks for. Called after each commit and each `wake`."""

    def pending_deliveries(self) -> int | None:
        """How much it has under way outside any transaction, if it ever has."""
        return None

    def close(self) -> None:
        """The partition is going elsewhere."""


StageFactory = Callable[[TaskContext], Stage]
