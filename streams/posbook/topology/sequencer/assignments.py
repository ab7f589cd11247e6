"""Drawing a close's assignments, and telling of them again if it is reopened.

Each function is one pass over the sequencer's table. It starts at a key, and yields each key as it is done.
"""

from collections.abc import Iterator
from hashlib import sha256

from msgspec import structs

from posbook.book.assignment import Method, allocate
from posbook.book.numbers import ZERO, exact
from posbook.storage.codec import NUMBER, Codec
from posbook.storage.table import numbered
from posbook.topology.records.bundles import encode
from posbook.topology.records.findings import Short
from posbook.topology.records.journal import Assign, CloseStep, Step, WantShorts
from posbook.topology.sequencer import addresses
from posbook.topology.sequencer.close_state import EXERCISED, SHORT, TOTALS, Closing, SeriesTotal
from posbook.topology.sequencer.context import SequencerContext

_ASSIGNED = b"g"  # the close's number, and the assignment's: those of the latest close
_SEED = b"close seed"  # that of the latest close

SHORTS: Codec[Short] = Codec(Short)
_ASSIGNS: Codec[Assign] = Codec(Assign, version=2)


def seed_for(context: SequencerContext, time_ms: int) -> int | None:
    """Return the seed of a close's random wheel. After a reopening, it is that of the close that was taken back."""
    if context.settings.assignment_method is not Method.RANDOM:
        return None
    if context.settings.assignment_seed is not None:
        return context.settings.assignment_seed
    if context.calendar.reopens_to is None and (kept := NUMBER.get(context.table, _SEED)) is not None:
        return kept
    # No firm can know the millisecond and the number beforehand.
    return int.from_bytes(sha256(b"%d %d" % (time_ms, context.number)).digest()[:7])


def ask_for_shorts(context: SequencerContext, closing: Closing, start: bytes) -> Iterator[bytes]:
    """Tell every keeper which series are exercised."""
    for key, _ in context.table.scan(EXERCISED, start):
        context.journal.broadcast(encode(WantShorts(key[len(EXERCISED) :].decode())))
        yield key


def draw(context: SequencerContext, closing: Closing, start: bytes) -> Iterator[bytes]:
    """Share each series' exercises among its shorts, and journal the assignments."""
    if closing.decides and not start:
        context.journal.broadcast(encode(CloseStep(Step.EXERCISE, closing.close)))
    for key, value in context.table.scan(EXERCISED, start):
        context.table.put(key, TOTALS.encode(_draw_series(context, closing, TOTALS.decode(value))))
        yield key


@exact
def _draw_series(context: SequencerContext, closing: Closing, total: SeriesTotal) -> SeriesTotal:
    exercised, close = total.exercised, closing.close
    shorts = [SHORTS.decode(short) for _, short in context.table.scan(SHORT + exercised.series.encode())]
    quantities, seed = [short.quantity for short in shorts], f"{closing.seed} {exercised.series}"
    shares = allocate(exercised.requested + exercised.decided, quantities, closing.method, seed)
    about = (sum(quantities, ZERO), closing.method, not exercised.requested)
    for short, share in zip(shorts, shares, strict=True):
        if share:
            closing.assignments += 1
            command = Assign(close, closing.assignments, short.owner, exercised.contract, share, *about, [])
            context.table.put(numbered(numbered(_ASSIGNED, close.number), command.ordinal), _ASSIGNS.encode(command))
            _journal(context, closing, command)
    return SeriesTotal(exercised, sum(shares, ZERO))


def _journal(context: SequencerContext, closing: Closing, command: Assign) -> None:
    senders = context.ownership.senders_of(command.owner, context.outbox.topics.private)
    recipients = [addresses.recipient(context, sender, closing.message) for sender in senders]
    command = structs.replace(command, recipients=recipients, reopening=closing.reopening)
    context.journal.add(command.owner.key(), encode(command))


def keep_only_the_latest(context: SequencerContext, closing: Closing, start: bytes) -> Iterator[bytes]:
    """Keep this close's seed, and remove the assignments of the one before, which can no longer be reopened."""
    if closing.seed is None:
        context.table.delete(_SEED)
    else:
        context.table.put(_SEED, NUMBER.encode(closing.seed))
    for key, _ in context.table.scan(_ASSIGNED, start):
        if key >= numbered(_ASSIGNED, closing.close.number):
            return
        context.table.delete(key)
        yield key


def take_back(context: SequencerContext, closing: Closing, start: bytes) -> Iterator[bytes]:
    """Have each account that the reopened close had assigned told of the opposite."""
    for key, value in context.table.scan(numbered(_ASSIGNED, closing.close.number), start):
        _journal(context, closing, _ASSIGNS.decode(value))
        context.table.delete(key)
        yield key
