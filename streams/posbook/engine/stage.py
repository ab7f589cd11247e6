"""What the engine asks of a stage of the topology, and what it gives it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from msgspec import Struct

from posbook.engine.transaction import Headers, Transaction
from posbook.storage.table import Readable


class Record(Struct, gc=False):
    """This is one Kafka record, as a stage sees it.

    `incomplete` is set when an open transaction on another input may hide something that came earlier.
    """

    topic: str
    partition: int
    offset: int
    time_ms: int
    key: bytes | None
    value: bytes
    headers: Headers | None = None
    incomplete: bool = False

    def header(self, name: str) -> bytes | None:
        """Return the value of the first header with this name, or None."""
        return next((value for key, value in self.headers or () if key == name), None)


@dataclass(frozen=True)
class TaskContext:
    """This is what a stage is given when it is made.

    `committed` holds only what Kafka has committed. It and `wake(delay_seconds)` may be used from any thread.
    """

    partition: int
    partitions: int
    committed: Readable
    wake: Callable[[float], None]


class Stage:
    """A stage does the work of one partition. All that must outlive a crash goes into the transaction's table."""

    def start(self, transaction: Transaction) -> None:
        """Prepare for work. It is called once, when the table is restored."""

    def process(self, records: Sequence[Record], transaction: Transaction) -> int:
        """Apply the records, and return how many are finished.

        The rest come again, in a new transaction if this one is full.
        """
        raise NotImplementedError

    def chores(self, transaction: Transaction) -> None:
        """Do the work that no record asks for. It is called after each commit and each `wake`."""

    def pending_deliveries(self) -> int | None:
        """Return how many files are being delivered, or None for a stage that delivers none."""
        return None

    def close(self) -> None:
        """Release what the stage holds, as its partition is going elsewhere."""


StageFactory = Callable[[TaskContext], Stage]
