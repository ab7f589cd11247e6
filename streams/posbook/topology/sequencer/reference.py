"""Definitions and prices. Every keeper gets them, at the same point of the journal."""

from functools import partial

from msgspec import structs

from posbook.book.dates import check_not_far_ahead
from posbook.book.instrument import Instrument
from posbook.book.occ import completed
from posbook.book.refusals import Reason, RefusedError
from posbook.messages.instruments import required_instrument
from posbook.messages.message import Fields
from posbook.messages.reference_data import read_prices
from posbook.messages.replies import for_rejecting
from posbook.messages.required import check_added_fields
from posbook.messages.unhonoured import check_instrument, check_prices
from posbook.topology.records.bundles import encode
from posbook.topology.records.journal import Price
from posbook.topology.sequencer import terms
from posbook.topology.sequencer.context import Arrival, SequencerContext


def _instrument(context: SequencerContext, fields: Fields) -> Instrument:
    """Return the instrument of a definition or a price.

    Here a currency alone is what the price is in, not a cash balance.
    """
    if "Symbol" not in fields and "SecurityID" not in fields:
        raise RefusedError(Reason.MISSING, "Symbol(55) or SecurityID(48) is missing")
    return completed(required_instrument(fields), context.rules.identity)


def take_definition(context: SequencerContext, arrival: Arrival) -> None:
    """Take a Security Definition (d)."""
    check_added_fields(arrival.message, "SettlCurrency")
    definition = _instrument(context, arrival.message.fields)
    check_instrument(arrival.message.fields, partial(terms.known_terms, context), context.rules.identity)
    terms.define(context, definition)


def take_prices(context: SequencerContext, arrival: Arrival) -> None:
    """Take the settlement prices of a market data snapshot (W). Only a keeper knows whether a closed date has one."""
    message, time_ms = arrival.message, arrival.record.time_ms
    check_added_fields(message, "SettlCurrency")
    instrument, prices = _instrument(context, message.fields), read_prices(message.fields)
    for date in prices:
        check_not_far_ahead(date, time_ms, context.rules, "MDEntryDate(272)")
    changes, price = terms.stated_by(context, [instrument]), Price(instrument, prices)
    check_prices(message, partial(terms.known_terms, context), context.rules.identity)
    if min(prices) <= context.calendar.last_closed:
        context.journal.add_to(0, encode(Price(instrument, prices, for_rejecting(message), time_ms)))
        for partition in range(1, context.partitions):
            context.journal.add_to(partition, encode(price))
        return
    # A currency alone is what the price is in. It must not put an end to all the terms that firms have named.
    is_bare = structs.replace(instrument, currency=None) == instrument.bare(context.rules.identity)
    if not is_bare or all(terms.is_known(context, series) for series in changes):
        terms.keep(context, changes)
    context.journal.broadcast(encode(price))
