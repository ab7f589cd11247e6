"""A keeper's answer to what the sequencer has been waiting for."""

from posbook.book.instrument import Instrument
from posbook.errors import BrokenInvariantError
from posbook.topology.records.findings import Answer, Definition, KeptOrigin, Verdict
from posbook.topology.sequencer import origins, terms
from posbook.topology.sequencer.context import SequencerContext
from posbook.topology.sequencer.waiting import ForDefinitions, ForOrigin, ForTeacher, ForVerdict


def hear(context: SequencerContext, answer: Answer) -> None:
    """Take an answer, and end the wait unless more is to come."""
    match context.awaited, answer:
        case ForVerdict(instrument), Verdict(is_accepted):
            if is_accepted:
                terms.keep_lessons(context, terms.taught_by(context, instrument), None)
        case ForOrigin() as asked, KeptOrigin(origin):
            origins.hear(context, asked, origin)
        case ForTeacher(series), KeptOrigin(_, instrument):
            terms.hear_of_teacher(context, series, instrument)
        case ForDefinitions(), Definition(Instrument() as instrument, is_definition):
            (terms.define if is_definition else terms.inherit_id)(context, instrument)
            return
        case ForDefinitions(keepers), Definition():
            if keepers > 1:
                context.wait_for(ForDefinitions(keepers - 1))
                return
        case _:
            raise BrokenInvariantError(f"a keeper sends a {type(answer).__name__}, which was not asked for")
    context.wait_for(None)
