"""The assembler's table: the rows of reports that are not yet out, and what is to be done with them."""

from collections.abc import Iterator

from msgspec import Struct

from posbook.messages.message import Fields
from posbook.storage.codec import Codec
from posbook.storage.table import Readable, numbered
from posbook.topology.records.journal import Request

# After its letter, each key has a request's number and a part: 0 is the snapshot, and the rest hold updates.
ROW = b"s"  # and then the row's own key
GATHERING = b"g"  # some keepers' counts are in
SUBSCRIPTION = b"b"  # its job is the part that updates now go to
FILE = b"f"  # the rows are all there, and the file is not yet announced
FAILED = b"x"  # the file was given up, and its rows are kept
SPENT = b"z"  # the rows are to be removed


class Job(Struct, array_like=True):
    """A job tracks one snapshot, or one part of a subscription's updates, until it is sent or written.

    `keepers` counts those that have sent their Count, or, of a subscription, their Ended.
    """

    request: Request
    date: str
    part: int = 0
    positions: int = 0
    trades: int = 0
    keepers: int = 0
    first_update_ms: int = 0
    failure: str | None = None

    def key(self, letter: bytes) -> bytes:
        """Return the job's key under one of the table's letters."""
        return key_of(letter, self.request.number, self.part)


JOBS: Codec[Job] = Codec(Job)
REPORTS: Codec[tuple[str, Fields]] = Codec(tuple[str, Fields])


def key_of(letter: bytes, number: int, part: int = 0) -> bytes:
    """Return the key for a letter, a request's number and a part."""
    return numbered(letter, number) + part.to_bytes(4)


def number_in(key: bytes) -> int:
    """Return the request's number in a key."""
    return int.from_bytes(key[1:9])


def rows(table: Readable, number: int, part: int, start: bytes = b"") -> Iterator[tuple[bytes, str, Fields]]:
    """Return the key, MsgType(35) and fields of each row of one part, in order, from `start` on."""
    return ((key, *REPORTS.decode(value)) for key, value in table.scan(key_of(ROW, number, part), start))
