"""A keeper's answer to what the sequencer has been waiting for."""

from posbook.errors import BrokenInvariantError
from posbook.topology.records.findings import Answer, Definition, KeptOrigin, Verdict
from posbook.topology.sequencer import origins, terms
from posbook.topology.sequencer.context import SequencerContext
from posbook.topology.sequencer.waiting import ForDefinitions, ForOrigin, ForVerdict


def hear(context: SequencerContext, answer: Answer) -> None:
    """Take an answer, and end the wait unless more is to come."""
    match context.awaited, answer:
        case ForVerdict(instrument), Verdict(is_accepted):
            if is_accepted:
                terms.keep(context, terms.taught_by(context, instrument))
        case ForOrigin() as asked, KeptOrigin(origin):
            origins.hear(context, asked, origin)
        case ForDefinitions(), Definition(definition):
            if definition is not None:
                terms.define(context, definition)
                return
        case _:
            raise BrokenInvariantError(f"a keeper sends a {type(answer).__name__}, which was not asked for")
    context.wait_for(None)
