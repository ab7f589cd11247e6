"""Definitions and prices. Every keeper gets them, at the same point of the journal."""

from posbook.book.dates import check_not_far_ahead
from posbook.book.instrument import Instrument
from posbook.book.refusals import Reason, RefusedError
from posbook.messages.instruments import required_instrument
from posbook.messages.message import Fields, Message
from posbook.messages.reference_data import read_prices
from posbook.topology.records.bundles import encode
from posbook.topology.records.journal import Define, Price
from posbook.topology.sequencer.context import SequencerContext
from posbook.topology.sequencer.memory import Terms


def _instrument(fields: Fields) -> Instrument:
    """Here a currency alone is what the price is in, not a cash balance."""
    if "Symbol" not in fields and "SecurityID" not in fields:
        raise RefusedError(Reason.MISSING, "Symbol(55) or SecurityID(48) is missing")
    return required_instrument(fields)


def take_definition(context: SequencerContext, message: Message) -> None:
    context.journal.broadcast(encode(Define(_instrument(message.fields), is_definition=True)))


def take_prices(context: SequencerContext, message: Message, time_ms: int, terms: Terms) -> None:
    instrument, prices = _instrument(message.fields), read_prices(message.fields)
    for date in prices:
        context.calendar.check_open(date, "MDEntryDate(272)")
        check_not_far_ahead(date, time_ms, context.rules, "MDEntryDate(272)")
    terms.learn(instrument)
    context.journal.broadcast(encode(Price(instrument, prices)))
