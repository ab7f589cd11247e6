"""A keeper's answer to a Request for Positions."""

from collections.abc import Iterator
from itertools import chain

from msgspec import Raw

from posbook.book import history, reports
from posbook.book.dates import date_at
from posbook.book.reports import Query, ReportedTrade
from posbook.messages.position_requests import UNSUBSCRIBE, asks_for_history, read_query
from posbook.messages.reports import Found, body_of
from posbook.topology.keeper.context import KeeperContext
from posbook.topology.records.bundles import encode
from posbook.topology.records.journal import Request
from posbook.topology.records.parts import Count, SpooledReport
from posbook.topology.records.resumable import Progress
from posbook.topology.replies.answers import Answer

_COUNTING = 0


def answer(context: KeeperContext, request: Request, progress: Progress) -> bool:
    """Send the AO and the reports, or hand them to the assembler. Return False if the transaction became full first."""
    if request.refusal is not None or request.subscription == UNSUBSCRIBE:
        Answer(request).acknowledge(context.outbox, context.transaction)
        return True
    return (_to_assembler if request.via_assembler else _in_band)(context, request, progress)


def _query(request: Request) -> Query:
    return read_query(request.message.fields, request.owner, request.accounts)


def _walk(context: KeeperContext, request: Request, start: bytes) -> Iterator[tuple[bytes, Found | None]]:
    if asks_for_history(request.message.fields):
        wanted = _query(request).instrument
        symbol = None if wanted is None else wanted.symbol or wanted.security_id
        return history.walk(context.transaction, request.owner, symbol, start, request.from_operator)
    about = (context.book, _query(request), start)
    positions = reports.walk_balances(*about) if request.as_balances else reports.walk(*about)
    # Trades come first, so that a client that has every AP has them too.
    return chain(reports.walk_trades(*about), positions)


def _tally(context: KeeperContext, request: Request, start: bytes) -> Iterator[tuple[bytes, bool]]:
    if request.as_balances or asks_for_history(request.message.fields):
        return ((key, found is not None) for key, found in _walk(context, request, start))
    return reports.tally(context.book, _query(request), start)


def _in_band(context: KeeperContext, request: Request, progress: Progress) -> bool:
    """Every AP carries the count, so the positions are walked twice."""
    answer, transaction = Answer(request), context.transaction
    if progress.step == _COUNTING:
        for key, counts in _tally(context, request, progress.start()):
            progress.key, progress.count = key, progress.count + counts
            if transaction.is_full():
                return False
        answer.acknowledge(context.outbox, transaction, progress.count)
        progress.next_step()
    for key, found in _walk(context, request, progress.start()):
        progress.key = key
        if found is not None:
            kind, body = body_of(found)
            progress.sent += kind == "AP"
            answer.send(context.outbox, transaction, kind, answer.report(kind, body, progress.sent, progress.count))
        if transaction.is_full():
            return False
    return True


def _to_assembler(context: KeeperContext, request: Request, progress: Progress) -> bool:
    for key, found in _walk(context, request, progress.start()):
        progress.key = key
        if found is not None:
            progress.sent += 1
            progress.count += not isinstance(found, ReportedTrade)
            context.to_assembler(request, SpooledReport(request.number, key, Raw(encode(body_of(found)))))
        if context.transaction.is_full():
            return False
    date = request.message.fields.get("ClearingBusinessDate") or context.book.latest_date(request.owner)
    trades = progress.sent - progress.count
    context.to_assembler(
        request, Count(request, progress.count, trades, context.keepers_of(request), date or date_at(request.time_ms))
    )
    return True
