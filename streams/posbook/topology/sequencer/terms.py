"""What operators say of each series. The sequencer holds a message against it, and tells every keeper of a change."""

from collections.abc import Iterable, Iterator

from msgspec import structs

from posbook.book.instrument import Instrument
from posbook.book.terms import OperatorTerms, contradictions, refuse
from posbook.storage.codec import PRESENT, Codec
from posbook.topology.records.bundles import encode
from posbook.topology.records.journal import Describe, WantDefinitions
from posbook.topology.sequencer import origins
from posbook.topology.sequencer.context import SequencerContext
from posbook.topology.sequencer.waiting import ForDefinitions

_INHERITED = b"i"  # series: what a book of format 1 had learned from any message
_DESCRIBED = b"l"  # series
_HAS_DEFINITIONS = b"definitions known"

_INSTRUMENTS: Codec[Instrument] = Codec(Instrument)
_TERMS: Codec[OperatorTerms] = Codec(OperatorTerms, version=2)

# By series: what operators will have said, if the message in hand is taken.
Changes = dict[str, OperatorTerms]


def _described(context: SequencerContext, series: str) -> OperatorTerms:
    return _TERMS.get(context.table, _DESCRIBED + series.encode()) or OperatorTerms()


def known_terms(context: SequencerContext, series: str) -> Instrument | None:
    """Return what operators have said of a series, with what a book of format 1 had learned."""
    return _described(context, series).with_gaps_from(_INSTRUMENTS.get(context.table, _INHERITED + series.encode()))


def keep(context: SequencerContext, changes: Changes) -> None:
    """Store what operators have now said, and tell every keeper."""
    for series, terms in changes.items():
        context.table.put(_DESCRIBED + series.encode(), _TERMS.encode(terms))
        context.journal.broadcast(encode(Describe(series, terms)))


def _says_more(context: SequencerContext, named: Instrument) -> bool:
    return named != named.bare(context.rules.identity) and not named.is_cash()


def define(context: SequencerContext, definition: Instrument) -> None:
    """Take a definition. It is the one message that may change a term."""
    series = definition.key(context.rules.identity)
    context.nothing_new.clear()
    keep(context, {series: _described(context, series).with_definition(definition)})


def stated_by(context: SequencerContext, instruments: Iterable[Instrument]) -> Changes:
    """Return what a trade's or a price's instruments add, or refuse the message for a contradiction."""
    changes: Changes = {}
    for named in instruments:
        if named in context.nothing_new:
            continue
        if not _says_more(context, named):
            context.note_nothing_new(named)
            continue
        series = named.key(context.rules.identity)
        known = changes.get(series) or _described(context, series)
        _check_inherited(context, series, known, named)
        if (terms := known.with_stated(structs.replace(named, legs=None))) != known:
            changes[series] = terms
        elif series not in changes:
            context.note_nothing_new(named)
    return changes


def _check_inherited(context: SequencerContext, series: str, known: OperatorTerms, named: Instrument) -> None:
    """Where firms send too, a term may have come from one. Then only those that tell contracts apart are held to."""
    if (inherited := _INSTRUMENTS.get(context.table, _INHERITED + series.encode())) is not None:
        fixed = known.fixed() or Instrument()
        for each in contradictions(inherited, named, {}):
            if getattr(fixed, each.term) is None and (
                each.term in ("expiry", "security_id") or not context.settings.senders
            ):
                refuse(inherited, each)


def taught_by(context: SequencerContext, named: Instrument) -> Changes:
    """Return what an operator's maintenance request adds, or refuse it for a contradiction."""
    if _says_more(context, named):
        series = named.key(context.rules.identity)
        known = _described(context, series)
        if (terms := known.with_taught(structs.replace(named, legs=None))) != known:
            return {series: terms}
    return {}


def ask_for_definitions(context: SequencerContext) -> None:
    """Get a book's definitions from a keeper, if they were sent before the sequencer kept them."""
    if context.table.get(_HAS_DEFINITIONS) is None:
        context.table.put(_HAS_DEFINITIONS, PRESENT)
        if context.number:
            context.journal.add_to(0, encode(WantDefinitions()))
            context.wait_for(ForDefinitions())


def forget(context: SequencerContext, start: bytes) -> Iterator[bytes]:
    """Remove the terms of what expired before the days that are kept. Yield each key as it is done."""
    table = context.table
    context.nothing_new.clear()
    for letter in (_INHERITED, _DESCRIBED):
        for key, value in table.scan(letter, start):
            terms = _INSTRUMENTS.decode(value) if letter == _INHERITED else _TERMS.decode(value).all()
            if terms is not None and (terms.expiry_date() or "9") < context.calendar.kept_from:
                table.delete(key)
                origins.forget_series(context, key[len(letter) :])
            yield key
