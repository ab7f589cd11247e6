"""What a keeper does with each command but those of the close. `topology/inputs.py` says which input has which."""

from posbook.book import maintenance, reports, trades
from posbook.book.postings import ByTrade
from posbook.book.refusals import Refusal, RefusedError
from posbook.messages import replies
from posbook.messages.maintenance_requests import read_submission
from posbook.messages.position_requests import SUBSCRIBE
from posbook.topology.keeper import snapshots
from posbook.topology.keeper.context import KeeperContext
from posbook.topology.records.journal import BookTrade, Define, Maintain, Price, Request, Unsubscribe
from posbook.topology.records.resumable import Progress
from posbook.topology.replies.outbox import reply_key


def maintain(context: KeeperContext, command: Maintain, _: Progress) -> bool:
    """Apply an AL, and answer it."""
    book, message, owner = context.book, command.message, command.owner
    submission = read_submission(message, command.number, command.time_ms, owner, command.refusal)
    outcome, instrument = maintenance.submit(book, submission), None
    if "Symbol" not in message.fields and outcome.request.refusal is None:
        instrument = submission.instrument or reports.terms_of(book, owner, outcome.request.series)
    fields = replies.maintenance_report(message.fields, owner, outcome, instrument)
    key = reply_key(owner.firm, owner.account)  # so that one account's answers keep their order
    context.outbox.reply(context.transaction, "AM", fields, message, fields.get("PosReqID"), key)
    context.subscriptions.tell_of_change(context, owner, command.number, command.time_ms)
    return True


def book_trade(context: KeeperContext, command: BookTrade, _: Progress) -> bool:
    """Apply one account's part of an AE."""
    side, fields = command.side, command.message.fields
    cause = ByTrade(fields["SenderCompID"], replies.request_id(fields), side.trade, text=side.text)
    try:
        removed, added = trades.apply(context.book, command.number, command.time_ms, side, cause)
    except RefusedError as refused:
        text = f"refused for account {side.owner.account} of {side.owner.firm} alone: {refused.refusal.text}"
        context.outbox.reject(
            context.transaction, command.message, command.time_ms, Refusal(refused.refusal.reason, text)
        )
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


def define(context: KeeperContext, command: Define, _: Progress) -> bool:
    """Keep a series' terms."""
    context.book.define(command.instrument, command.is_definition)
    return True


def set_prices(context: KeeperContext, command: Price, _: Progress) -> bool:
    """Keep a series' settlement prices."""
    for date, price in command.prices.items():
        context.book.set_price(command.instrument, date, price)
    return True
