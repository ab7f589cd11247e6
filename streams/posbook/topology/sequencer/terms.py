"""Terms that one account's message names may be needed by another's, so they are broadcast, once."""

from collections.abc import Iterator

from msgspec import structs

from posbook.book.instrument import Instrument
from posbook.storage.codec import Codec
from posbook.topology.records.bundles import encode
from posbook.topology.records.journal import Define
from posbook.topology.sequencer.context import SequencerContext

_TERMS = b"i"  # series
_MOST_CACHED = 50_000
# An instrument that names none of these teaches nothing that an exercise or a close needs.
FIELDS = frozenset({"ContractMultiplier", "NoUnderlyings", "MaturityDate", "SettlMethod", "ExerciseStyle"})

_INSTRUMENTS: Codec[Instrument] = Codec(Instrument)


def learn(context: SequencerContext, named: Instrument) -> None:
    """Tell every keeper of the terms that a message is the first to name."""
    if named in context.known_terms or not (
        named.multiplier or named.underlying or named.expiry or named.settlement_method or named.exercise_style
    ):
        return
    if len(context.known_terms) >= _MOST_CACHED:
        context.known_terms.clear()
    context.known_terms.add(named)
    named = structs.replace(named, legs=None)
    key = _TERMS + named.key(context.rules.identity).encode()
    known = _INSTRUMENTS.get(context.table, key)
    merged = named if known is None else known.filled_from(named)
    if merged != known:
        context.table.put(key, _INSTRUMENTS.encode(merged))
        context.journal.broadcast(encode(Define(merged, is_definition=False)))


def forget(context: SequencerContext, start: bytes) -> Iterator[bytes]:
    """Remove the terms of what expired before the days that are kept. Yield each key as it is done."""
    context.known_terms.clear()
    for key, value in context.table.scan(_TERMS, start):
        if (_INSTRUMENTS.decode(value).expiry_date() or "9") < context.calendar.kept_from:
            context.table.delete(key)
        yield key
