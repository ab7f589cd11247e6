"""A stage whose records are lists of items, any of which may be too long for one transaction."""

from collections.abc import Sequence
from decimal import localcontext

from msgspec import Raw, Struct

from posbook.book.numbers import EXACT
from posbook.engine.stage import Record, Stage
from posbook.engine.transaction import Transaction
from posbook.storage.codec import Codec
from posbook.topology.records.bundles import RECORDS

CURSOR = b"cursor"


class Progress(Struct, array_like=True):
    """How far a long item has come: its pass, the last key that it finished, and its counts."""

    step: int = 0
    key: bytes = b""
    count: int = 0
    sent: int = 0

    def start(self) -> bytes:
        """The first key that is left."""
        return self.key and self.key + b"\0"

    def next_step(self) -> None:
        self.step, self.key = self.step + 1, b""


class Cursor(Struct, array_like=True):
    """The place inside the first record that is not finished."""

    index: int
    progress: Progress


CURSORS: Codec[Cursor] = Codec(Cursor)


class ResumableStage(Stage):
    def apply(self, item: Raw, progress: Progress, transaction: Transaction) -> bool:
        """Return False, with `progress` changed, if the transaction became full first. Nothing else runs meanwhile."""
        raise NotImplementedError

    def process(self, records: Sequence[Record], transaction: Transaction) -> int:
        with localcontext(EXACT):
            return self._process(records, transaction)

    def _process(self, records: Sequence[Record], transaction: Transaction) -> int:
        first, progress = 0, Progress()
        if (cursor := CURSORS.get(transaction, CURSOR)) is not None:
            first, progress = cursor.index, cursor.progress
        began = False
        for finished, record in enumerate(records):
            items = RECORDS.decode(record.value)
            for index in range(first, len(items)):
                if (began and transaction.is_full()) or not self.apply(items[index], progress, transaction):
                    transaction.put(CURSOR, CURSORS.encode(Cursor(index, progress)))
                    return finished
                began, progress = True, Progress()
            first = 0
        if cursor is not None:
            transaction.delete(CURSOR)
        return len(records)
