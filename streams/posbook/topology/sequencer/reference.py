"""Definitions and prices. Every keeper gets them, at the same point of the journal."""

from posbook.book.dates import check_not_far_ahead
from posbook.book.instrument import Instrument
from posbook.book.refusals import Reason, RefusedError
from posbook.messages.instruments import required_instrument
from posbook.messages.message import Fields
from posbook.messages.reference_data import read_prices
from posbook.topology.records.bundles import encode
from posbook.topology.records.journal import Define, Price
from posbook.topology.sequencer import terms
from posbook.topology.sequencer.context import Arrival, SequencerContext


def _instrument(fields: Fields) -> Instrument:
    """Here a currency alone is what the price is in, not a cash balance."""
    if "Symbol" not in fields and "SecurityID" not in fields:
        raise RefusedError(Reason.MISSING, "Symbol(55) or SecurityID(48) is missing")
    return required_instrument(fields)


def take_definition(context: SequencerContext, arrival: Arrival) -> None:
    """Take a Security Definition (d)."""
    message = arrival.message
    context.journal.broadcast(encode(Define(_instrument(message.fields), is_definition=True)))


def take_prices(context: SequencerContext, arrival: Arrival) -> None:
    """Take the settlement prices of a market data snapshot (W)."""
    message, time_ms = arrival.message, arrival.record.time_ms
    instrument, prices = _instrument(message.fields), read_prices(message.fields)
    for date in prices:
        context.calendar.check_open(date, "MDEntryDate(272)")
        check_not_far_ahead(date, time_ms, context.rules, "MDEntryDate(272)")
    terms.learn(context, instrument)
    context.journal.broadcast(encode(Price(instrument, prices)))
