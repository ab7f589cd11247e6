"""What a keeper does with each command but those of the close. `topology/inputs.py` says which input has which."""

from itertools import chain

from msgspec import structs

from posbook.book import maintenance, reports, trades
from posbook.book.instrument import Instrument
from posbook.book.keys import LISTING, POSITION
from posbook.book.ledger import Ledger
from posbook.book.listings import LISTINGS
from posbook.book.numbers import plain
from posbook.book.position import POSITIONS
from posbook.book.postings import ByTrade
from posbook.book.refusals import Reason, Refusal, RefusedError
from posbook.messages import replies
from posbook.messages.maintenance_requests import read_submission
from posbook.messages.position_requests import SUBSCRIBE
from posbook.topology.keeper import snapshots
from posbook.topology.keeper.context import KeeperContext
from posbook.topology.records.findings import Definition, KeptOrigin, Verdict
from posbook.topology.records.journal import (
    BookTrade,
    Define,
    Describe,
    Maintain,
    Price,
    Request,
    Unsubscribe,
    WantDefinitions,
    WantOrigin,
)
from posbook.topology.records.resumable import Progress
from posbook.topology.replies.outbox import reply_key


def maintain(context: KeeperContext, command: Maintain, _: Progress) -> bool:
    """Apply an AL, and answer it."""
    book, message, owner = context.book, command.message, command.owner
    submission = read_submission(
        message,
        command.number,
        command.time_ms,
        owner,
        command.refusal,
        command.rights,
        book.rules.identity,
        book.listings.known,
    )
    outcome, instrument = maintenance.submit(book, submission), None
    if "Symbol" not in message.fields and outcome.request.refusal is None:
        instrument = submission.instrument or reports.terms_of(book, owner, outcome.request.series)
    fields = replies.maintenance_report(message.fields, owner, outcome, instrument)
    key = reply_key(owner.firm, owner.account)  # so that one account's answers keep their order
    context.outbox.reply(context.transaction, "AM", fields, message, fields.get("PosReqID"), key)
    context.subscriptions.tell_of_change(context, owner, command.number, command.time_ms)
    if command.tells_verdict:
        context.to_sequencer(Verdict(outcome.request.refusal is None and outcome.number == command.number))
    return True


def book_trade(context: KeeperContext, command: BookTrade, _: Progress) -> bool:
    """Apply one account's part of an AE."""
    side, fields = command.side, command.message.fields
    cause = ByTrade(fields["SenderCompID"], replies.request_id(fields), side.trade, text=side.text)
    try:
        removed, added = trades.apply(context.book, command.number, command.time_ms, side, cause)
    except RefusedError as refused:
        context.outbox.reject(context.transaction, command.message, command.time_ms, refused.refusal)
    else:
        context.subscriptions.tell_of_change(context, side.owner, command.number, command.time_ms, removed, added)
    return True


def answer(context: KeeperContext, command: Request, progress: Progress) -> bool:
    """Answer an AN, and start its subscription if it asks for one."""
    if not snapshots.answer(context, command, progress):
        return False
    if command.subscription == SUBSCRIBE and command.refusal is None:
        context.subscriptions.add(context, command)
    return True


def unsubscribe(context: KeeperContext, command: Unsubscribe, _: Progress) -> bool:
    """End a subscription."""
    context.subscriptions.remove(context, command)
    return True


def describe(context: KeeperContext, command: Describe, _: Progress) -> bool:
    """Keep what operators have said of a series."""
    book, series = context.book, command.series
    book.listings.set_terms(series, structs.replace(book.listings[series], described=command.terms), book.calendar)
    return True


def define(context: KeeperContext, command: Define, _: Progress) -> bool:
    """Keep a series' terms, as a journal of format 1 gives them."""
    book, series = context.book, command.instrument.key(context.book.rules.identity)
    changed = {"old_definition" if command.is_definition else "inherited": command.instrument}
    book.listings.set_terms(series, structs.replace(book.listings[series], **changed), book.calendar)
    return True


def tell_definitions(context: KeeperContext, _: WantDefinitions, progress: Progress) -> bool:
    """Send the sequencer the definitions from before the upgrade, and the SecurityID(48) of each position."""
    told: set[Instrument] = set()
    for key, value in chain(*(context.transaction.scan(letter, progress.start()) for letter in (LISTING, POSITION))):
        progress.key, is_listing = key, key.startswith(LISTING)
        instrument = LISTINGS.decode(value).old_definition if is_listing else POSITIONS.decode(value).instrument
        if instrument is not None and is_listing:
            context.to_sequencer(Definition(instrument))
        elif (
            instrument is not None
            and instrument.security_id not in (None, instrument.symbol)
            and instrument not in told
        ):
            told.add(instrument)
            context.to_sequencer(Definition(instrument, is_definition=False))
        if context.transaction.is_full():
            return False
    context.to_sequencer(Definition(None))
    return True


def tell_origin(context: KeeperContext, command: WantOrigin, _: Progress) -> bool:
    """Send the sequencer what is kept of whose business a position is, and the terms that it was booked with."""
    ledger = Ledger(context.book, command.owner, 0, 0)
    position = ledger.find(command.instrument)
    context.to_sequencer(KeptOrigin(ledger.origin(position), position.instrument))
    return True


def set_prices(context: KeeperContext, command: Price, _: Progress) -> bool:
    """Keep a series' settlement prices, unless one of them is for a closed date that has one."""
    book, series = context.book, command.instrument.key(context.book.rules.identity)
    known = book.listings[series].prices
    taken = next((date for date in command.prices if date <= book.calendar.last_closed and date in known), None)
    if taken is None:
        book.listings.set_prices(series, command.prices)
    elif command.message is not None:
        text = f"MDEntryDate(272) {taken} is closed, with {command.instrument.label()} at {plain(known[taken])}"
        text += ". To change it, reopen the close first (35=h, 340=2); only the latest can be"
        context.outbox.reject(context.transaction, command.message, command.time_ms, Refusal(Reason.DATE, text))
    return True
