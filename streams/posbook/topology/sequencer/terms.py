"""What operators say of each series. The sequencer holds a message against it, and tells every keeper of a change."""

from collections.abc import Iterable, Iterator

from msgspec import structs

from posbook.book.instrument import Instrument
from posbook.book.owner import Owner
from posbook.book.terms import OperatorTerms, contradictions, merged, refuse
from posbook.storage.codec import PRESENT, Codec
from posbook.topology.records.bundles import encode
from posbook.topology.records.journal import Describe, WantDefinitions, WantOrigin
from posbook.topology.sequencer import origins
from posbook.topology.sequencer.context import SequencerContext
from posbook.topology.sequencer.waiting import ForDefinitions, ForTeacher, MustWaitError

_INHERITED = b"i"  # series: what a book of format 1 had learned from any message
_DESCRIBED = b"l"  # series
_HAS_DEFINITIONS = b"definitions known"
_TELL_CONTRACTS_APART = ("expiry", "security_id", "suffix", "option_attribute")

_INSTRUMENTS: Codec[Instrument] = Codec(Instrument)
_TERMS: Codec[OperatorTerms] = Codec(OperatorTerms, version=2)

# By series: what operators will have said, if the message in hand is taken.
Changes = dict[str, OperatorTerms]


def _described(context: SequencerContext, series: str) -> OperatorTerms:
    return _TERMS.get(context.table, _DESCRIBED + series.encode()) or OperatorTerms()


def known_terms(context: SequencerContext, series: str) -> Instrument | None:
    """Return what operators have said of a series, with what a book of format 1 had learned."""
    return _described(context, series).with_gaps_from(_INSTRUMENTS.get(context.table, _INHERITED + series.encode()))


def keep(context: SequencerContext, changes: Changes, is_definition: bool = False) -> None:
    """Store what operators have now said, and tell every keeper. An option on a future describes that too."""
    for series, terms in changes.items():
        context.table.put(_DESCRIBED + series.encode(), _TERMS.encode(terms))
        context.journal.broadcast(encode(Describe(series, terms)))
    for terms in changes.values():
        if (option := terms.all()) is not None and option.put_or_call is not None and option.underlying is not None:
            _imply(context, option, option.underlying, is_definition)


def keep_lessons(context: SequencerContext, changes: Changes, teacher: Owner | None) -> None:
    """Keep what a maintenance request teaches. `teacher` is its account, if it is not known to have been accepted."""
    keep(context, {series: structs.replace(terms, teacher=teacher) for series, terms in changes.items()})


def _imply(context: SequencerContext, option: Instrument, future: Instrument, is_definition: bool) -> None:
    """Give a future what an option on it says: its type, and a multiplier, since one option is for one future."""
    series = future.key(context.rules.identity)
    known = _described(context, series)
    is_future = option.is_on_a_future() or merged(known.all() or future, future).is_future()
    if not is_future or future.symbol == future.security_id or future.put_or_call is not None:
        return  # which series an id names is found when it is needed
    multiplier = None if option.is_cash_settled() else option.multiplier
    implied = future.filled_from(Instrument(security_type="FUT", multiplier=multiplier))
    implied = implied if is_definition or known.implied is None else merged(known.implied, implied)
    if implied != known.implied:
        keep(context, {series: structs.replace(known, implied=implied)})


def is_known(context: SequencerContext, series: str) -> bool:
    """Tell whether anything is known of a series, so that other accounts may depend on its terms."""
    return any(context.table.get(letter + series.encode()) for letter in (_DESCRIBED, _INHERITED))


def _says_more(context: SequencerContext, named: Instrument) -> bool:
    return named != named.bare(context.rules.identity) and not named.is_cash()


def define(context: SequencerContext, definition: Instrument) -> None:
    """Take a definition. It is the one message that may change a term."""
    series = definition.key(context.rules.identity)
    context.nothing_new.clear()
    known = _described(context, series)
    if (terms := known.with_definition(definition)) != known:
        keep(context, {series: terms}, is_definition=True)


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
        _check_lesser_terms(context, series, known, named)
        if (terms := known.with_stated(structs.replace(named, legs=None))) != known:
            changes[series] = terms
        elif series not in changes:
            context.note_nothing_new(named)
    return changes


def _check_lesser_terms(context: SequencerContext, series: str, known: OperatorTerms, named: Instrument) -> None:
    """Refuse a trade or a price for a term that would otherwise yield to it, if that tells two contracts apart.

    In a book without firms, all that was inherited is an operator's word, and is held to.
    """
    fixed, inherited = known.fixed() or Instrument(), _INSTRUMENTS.get(context.table, _INHERITED + series.encode())
    for lesser in filter(None, (known.taught, inherited)):
        is_held_to = lesser is inherited and not context.settings.senders
        for each in contradictions(lesser, named, {}):
            if getattr(fixed, each.term) is None and (is_held_to or each.term in _TELL_CONTRACTS_APART):
                if lesser is known.taught and known.teacher is not None:
                    context.journal.add(known.teacher.key(), encode(WantOrigin(known.teacher, lesser)))
                    context.wait_for(ForTeacher(series))
                    raise MustWaitError
                refuse(lesser, each)


def hear_of_teacher(context: SequencerContext, series: str, booked: Instrument) -> None:
    """Keep what a request taught if its position was booked with those terms, and else take it back."""
    known = _described(context, series)
    was_accepted = all(getattr(known.taught, term) in (None, getattr(booked, term)) for term in _TELL_CONTRACTS_APART)
    context.nothing_new.clear()
    keep_lessons(context, {series: structs.replace(known, taught=known.taught if was_accepted else None)}, None)


def inherit_id(context: SequencerContext, held: Instrument) -> None:
    """Note the SecurityID(48) of a position from format 1, so that a trade with another is refused."""
    key, identity = _INHERITED + held.key(context.rules.identity).encode(), context.rules.identity
    named = structs.replace(
        held.bare(identity), security_id=held.security_id, security_id_source=held.security_id_source, legs=None
    )
    context.table.put(key, _INSTRUMENTS.encode(merged(_INSTRUMENTS.get(context.table, key) or named, named)))


def taught_by(context: SequencerContext, named: Instrument) -> Changes:
    """Return what an operator's maintenance request adds, or refuse it for a contradiction."""
    if _says_more(context, named):
        series = named.key(context.rules.identity)
        known = _described(context, series)
        if (terms := known.with_taught(structs.replace(named, legs=None))) != known:
            return {series: terms}
    return {}


def ask_for_definitions(context: SequencerContext) -> None:
    """Get a book's definitions from the keepers, if they were sent before the sequencer kept them."""
    if context.table.get(_HAS_DEFINITIONS) is None:
        context.table.put(_HAS_DEFINITIONS, PRESENT)
        if context.number:
            context.journal.broadcast(encode(WantDefinitions()))
            context.wait_for(ForDefinitions(context.partitions))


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
