"""A stage whose records are lists of items, any of which may be too long for one transaction."""

from collections.abc import Sequence

from msgspec import Raw, Struct

from posbook.engine.stage import Record, Stage
from posbook.engine.transaction import Transaction
from posbook.storage.codec import Codec
from posbook.topology.records.bundles import RECORDS

CURSOR = b"cursor"


class Progress(Struct, array_like=True):
    """This records how far a long item has come: its pass, the last key that it finished, and its counts."""

    step: int = 0
    key: bytes = b""
    count: int = 0
    sent: int = 0

    def start(self) -> bytes:
        """Return the key from which a scan goes on, just after the last one that was finished."""
        return self.key and self.key + b"\0"

    def next_step(self) -> None:
        """Go on to the next pass, from its first key."""
        self.step, self.key = self.step + 1, b""


class Cursor(Struct, array_like=True):
    """A cursor marks the item, in the first unfinished record, at which the next transaction resumes."""

    index: int
    progress: Progress


CURSORS: Codec[Cursor] = Codec(Cursor)


class ResumableStage(Stage):
    """This stage applies each record's items in turn, and can stop inside one when the transaction is full."""

    def apply(self, item: Raw, progress: Progress, transaction: Transaction) -> bool:
        """Apply one item, from where `progress` stands, and return whether it is finished.

        If the transaction becomes full first, update `progress` and return False. No other item is applied meanwhile.
        """
        raise NotImplementedError

    def process(self, records: Sequence[Record], transaction: Transaction) -> int:
        """Apply the records' items from the saved cursor on, and return how many records are finished."""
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
