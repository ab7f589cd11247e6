"""Turning a keeper's table of stored format 1 into format 2, once, in bounded memory."""

from collections.abc import Iterator

from posbook.book.keys import EARLIER_DAY, OLD_RECEIPT, OLD_TRADE, POSITION
from posbook.book.upgrade.format_1 import OLD_POSITIONS
from posbook.book.upgrade.steps import STEPS
from posbook.storage.codec import NUMBER, Codec
from posbook.storage.table import Readable, Table

FORMAT = 2
FORMAT_KEY = b"current format"
PROGRESS_KEY = b"converting"
# The step, and the first key that it has left.
_PROGRESS: Codec[tuple[int, bytes]] = Codec(tuple[int, bytes])


def is_due(table: Readable) -> bool:
    """Tell whether a keeper's table may hold values of format 1."""
    return table.get(FORMAT_KEY) is None


def is_under_way(table: Readable) -> bool:
    """Tell whether a table holds values of both formats."""
    return table.get(PROGRESS_KEY) is not None


def is_of_format_1(key: bytes, value: bytes) -> bool:
    """Tell whether an entry of a keeper's table needs the upgrade."""
    return key.startswith((OLD_RECEIPT, OLD_TRADE, POSITION, EARLIER_DAY)) and OLD_POSITIONS.reads(value)


def run(table: Table) -> Iterator[None]:
    """Upgrade a table, and yield after each key. The caller may stop at any yield, and later run it again."""
    first, start = _PROGRESS.get(table, PROGRESS_KEY) or (0, b"")
    for index, (prefix, convert) in enumerate(STEPS[first:], first):
        for key, value in table.scan(prefix, start if index == first else b""):
            convert(table, key, value)
            table.put(PROGRESS_KEY, _PROGRESS.encode((index, key + b"\0")))
            yield
    if is_under_way(table):
        table.delete(PROGRESS_KEY)
    table.put(FORMAT_KEY, NUMBER.encode(FORMAT))
