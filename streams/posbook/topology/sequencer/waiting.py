"""What the sequencer waits to hear from a keeper. It takes no input meanwhile, as in a close."""

from msgspec import Struct

from posbook.book.instrument import Instrument
from posbook.book.owner import Owner
from posbook.storage.codec import Codec
from posbook.storage.table import Readable
from posbook.topology.sequencer.close_state import CLOSING

AWAITED = b"awaited"


class ForVerdict(Struct, array_like=True, tag=0):
    """An operator's maintenance request, whose terms count only if it is accepted."""

    instrument: Instrument


class ForOrigin(Struct, array_like=True, tag=1):
    """Whose business a position is. The trade that needs to know is taken again afterwards."""

    owner: Owner
    instrument: Instrument


class ForDefinitions(Struct, array_like=True, tag=2):
    """The definitions of a book that has just been upgraded, from so many more keepers."""

    keepers: int


class ForTeacher(Struct, array_like=True, tag=3):
    """Whether the request that taught a series' terms was accepted. What contradicts them is taken again afterwards."""

    series: str


Awaited = ForVerdict | ForOrigin | ForDefinitions | ForTeacher
AWAITEDS: Codec[Awaited] = Codec(Awaited, version=2)


class MustWaitError(Exception):
    """The message in hand has changed nothing, and is to be taken again when the keeper has answered."""


def waiting_for(table: Readable) -> str | None:
    """Return in words why a sequencer's table waits for its keepers, if it does. It is then not a cut of the book."""
    if table.get(CLOSING) is not None:
        return "a close is under way"
    return None if table.get(AWAITED) is None else "the sequencer waits for a keeper's answer"
