"""The close, in three rounds. Until it is done the sequencer reads only what the keepers tell it.

1. Survey: what is missing, what would be exercised, and what would not balance. The close may still be refused.
2. Shorts: who is short of the exercised series. Skipped if there are none.
3. Settle: the exercises and assignments are journalled, then the money, and the day is frozen.

A reopening has one round, in which the keepers undo the postings of the latest close.
"""

from collections.abc import Callable, Iterator
from typing import assert_never

from msgspec import structs

from posbook.book.dates import Close, check_not_far_ahead
from posbook.book.owner import Owner
from posbook.book.refusals import Reason, Refusal, RefusedError
from posbook.book.rules import RULES_VERSION
from posbook.errors import BrokenInvariantError
from posbook.messages.message import Message
from posbook.messages.reference_data import OPEN, PRE_CLOSE, read_session_status
from posbook.messages.replies import for_rejecting, request_id
from posbook.messages.required import kept_text
from posbook.storage.codec import Codec
from posbook.topology.records.bundles import encode
from posbook.topology.records.findings import (
    Caution,
    CloseFinding,
    EarlierPrice,
    Exercised,
    Obstacle,
    OpenInterest,
    Short,
    Tally,
    add_money,
    gross_in,
)
from posbook.topology.records.journal import CloseStep, KeepPrice, Request, Step
from posbook.topology.records.resumable import Progress
from posbook.topology.records.review import largest_moves
from posbook.topology.replies.summaries import Summary
from posbook.topology.sequencer import addresses, archiving, assignments, balancing, terms, trades
from posbook.topology.sequencer.close_state import (
    CLOSING,
    CLOSINGS,
    EARLIER_PRICE,
    EXERCISED,
    INTEREST,
    SHORT,
    TOTALS,
    WARNING,
    WORKING_KEYS,
    Closing,
    SeriesTotal,
    add_accounts,
    add_interest,
    add_obstacle,
)
from posbook.topology.sequencer.close_summary import progress_of, refusal_of, summary_of
from posbook.topology.sequencer.context import Arrival, SequencerContext
from posbook.topology.sequencer.requests import file_order

_MOST_DATES = 1000
_EARLIER_PRICES: Codec[EarlierPrice] = Codec(EarlierPrice, version=2)

# A piece of work that may be long. It starts at a key, and yields each key as it is done.
Chore = Callable[[SequencerContext, Closing, bytes], Iterator[bytes]]


def take(context: SequencerContext, arrival: Arrival) -> None:
    """Take a Trading Session Status (h), which starts a close, a dry run or a reopening."""
    message, time_ms, fields = arrival.message, arrival.record.time_ms, arrival.message.fields
    date, status = read_session_status(fields)
    said = (fields["SenderCompID"], request_id(fields), kept_text(fields))
    asked = Close(date, context.number, time_ms, archiving.archived_through(context), *said, RULES_VERSION)
    closing = Closing(asked, for_rejecting(message), status == PRE_CLOSE, context.settings.assignment_method, None)
    if status == OPEN:
        calendar = context.calendar.reopened(date)
        closing.close, closing.reopening = context.calendar.closes[-1], asked
        context.set_calendar(calendar)
    elif date <= context.calendar.last_closed:
        _tell(context, message, Summary("already closed", date, cannot_reopen=_why_final(context, date)))
        return
    else:
        check_not_far_ahead(date, time_ms, context.rules, "TradeDate(75)", context.rules.max_close_days_ahead)
        if arrival.record.incomplete:
            raise RefusedError(
                Reason.INCOMPLETE, "an open transaction blocks an input topic; send the close again later"
            )
        closing.seed = assignments.seed_for(context, time_ms)
    context.closing = closing
    _start_round(context, closing, Step.REOPEN if status == OPEN else Step.SURVEY)
    context.table.put(CLOSING, CLOSINGS.encode(closing))


def _why_final(context: SequencerContext, date: str) -> str | None:
    """Return the text with which the reopening of a closed date would be refused, if it would be."""
    try:
        context.calendar.reopened(date)
    except RefusedError as refused:
        return refused.refusal.text
    return None


def hear(context: SequencerContext, finding: CloseFinding, progress: Progress) -> bool:
    """Take a keeper's finding. Return False, with `progress` changed, if the transaction became full first."""
    closing, table, is_done = context.closing, context.table, True
    if closing is None:
        raise BrokenInvariantError("a keeper reports on a close that is not under way")
    match finding:
        case Short():
            table.put(SHORT + finding.series.encode() + finding.owner.key(), assignments.SHORTS.encode(finding))
            return True
        case OpenInterest():
            add_interest(table, INTEREST + finding.series.encode(), finding)
            return True
        case Caution():
            add_accounts(table, WARNING + finding.text.encode(), finding.accounts)
            return True
        case EarlierPrice():
            table.put(EARLIER_PRICE + f"{finding.series}{finding.date}".encode(), _EARLIER_PRICES.encode(finding))
            return True
        case Obstacle():
            add_obstacle(closing, table, finding.text, finding.accounts)
        case Exercised():
            _add_exercises(context, closing, finding)
        case Tally():
            is_done = _count(context, closing, finding, progress)
        case _:
            assert_never(finding)
    if context.closing is not None:
        table.put(CLOSING, CLOSINGS.encode(closing))
    return is_done


def _add_exercises(context: SequencerContext, closing: Closing, found: Exercised) -> None:
    closing.has_exercises = True
    closing.decides |= bool(found.decided)
    key = EXERCISED + found.series.encode()
    if (total := TOTALS.get(context.table, key)) is not None:
        found.add(total.exercised)
    if found.terms_differ:
        text = f"{found.contract.option.label()} is exercised on different terms, so it needs a definition (35=d)"
        add_obstacle(closing, context.table, text, found.accounts)
    context.table.put(key, TOTALS.encode(SeriesTotal(found)))


def _count(context: SequencerContext, closing: Closing, tally: Tally, progress: Progress) -> bool:
    if progress.step == 0:
        closing.positions_done += tally.positions
        closing.keepers_done += tally.is_done
        closing.dates = sorted({*closing.dates, *tally.dates})[:_MOST_DATES]
        add_money(closing.money, tally.money)
        closing.moves = largest_moves([*closing.moves, *tally.moves])
        for currency, gross in tally.gross.items():
            gross_in(closing.gross, currency).add(gross)
        if closing.keepers_done < context.partitions:
            _tell(context, closing.message, progress_of(closing))
            return True
        if closing.round is Step.SURVEY:
            closing.positions = closing.positions_done
        progress.next_step()
    # What follows the survey depends on its own first chores, so the list is made again after each.
    while progress.step <= len((after := _after_round(closing))[0]):
        for key in after[0][progress.step - 1](context, closing, progress.start()):
            progress.key = key
            if context.table.is_full():
                return False
        progress.next_step()
    if after[1] is None:
        context.closing = None
        context.table.delete(CLOSING)
    else:
        _start_round(context, closing, after[1])
    return True


def _after_round(closing: Closing) -> tuple[list[Chore], Step | None]:
    """Return the chores that follow a round, and the next round if there is one."""
    if closing.round is Step.SHORTS:
        return [assignments.draw], Step.SETTLE
    if closing.round is Step.SETTLE:
        return [_finish, _forget, _clear, assignments.keep_only_the_latest], None
    if closing.round is Step.REOPEN:
        return [assignments.take_back, _finish], None
    weighing: list[Chore] = [balancing.count_exercises, balancing.weigh_series, balancing.weigh_money]
    if closing.has_obstacles or closing.is_dry_run:
        return [*weighing, _finish, _clear], None
    if closing.has_exercises:
        return [*weighing, _keep_earlier_prices, assignments.ask_for_shorts], Step.SHORTS
    return [*weighing, _keep_earlier_prices], Step.SETTLE


def _start_round(context: SequencerContext, closing: Closing, step: Step) -> None:
    closing.round, closing.keepers_done, closing.positions_done = step, 0, 0
    context.journal.broadcast(encode(CloseStep(step, closing.close, closing.seed, closing.reopening)))
    _tell(context, closing.message, progress_of(closing))


def _keep_earlier_prices(context: SequencerContext, closing: Closing, start: bytes) -> Iterator[bytes]:
    for key, value in context.table.scan(EARLIER_PRICE, start):
        taken = _EARLIER_PRICES.decode(value)
        context.journal.broadcast(encode(KeepPrice(taken.series, taken.date, closing.close.date)))
        yield key


def _finish(context: SequencerContext, closing: Closing, _: bytes) -> Iterator[bytes]:
    summary, close = summary_of(closing, context.table), closing.close
    if "" < (first_open := context.calendar.first_open(context.rules)) < close.date:
        summary.open_since = first_open
    _tell(context, closing.message, summary)
    if summary.status == "closed":
        context.set_calendar(context.calendar.after(close, context.rules))
        _order_end_of_day_files(context, closing)
    elif summary.status == "refused":
        refusal = Refusal(Reason.TERMS, refusal_of(closing, context.table))
        context.outbox.reject(context.table, closing.message, close.time_ms, refusal)
    return iter(())


def _order_end_of_day_files(context: SequencerContext, closing: Closing) -> None:
    close = closing.close
    for name, sender in context.settings.senders.items():
        if sender.end_of_day_file:
            context.number += 1
            message, firm = addresses.recipient(context, name, closing.message), Owner(sender.firm or name, None)
            message.fields |= {"PosReqID": "EOD", "PosReqType": "0", "ClearingBusinessDate": close.date}
            message.dialect = structs.replace(message.dialect, balances=sender.style == "balances")
            request = Request(context.number, close.time_ms, firm, message, via_assembler=True, is_unsolicited=True)
            request.accounts = sender.accounts
            request.file = file_order(context, name, message)
            context.journal.route(firm, encode(request))


def _forget(context: SequencerContext, _: Closing, start: bytes) -> Iterator[bytes]:
    yield from terms.forget(context, start)
    yield from trades.forget(context, start)


def _clear(context: SequencerContext, _: Closing, start: bytes) -> Iterator[bytes]:
    for key, _value in context.table.scan(WORKING_KEYS, start):
        context.table.delete(key)
        yield key


def _tell(context: SequencerContext, message: Message, summary: Summary) -> None:
    context.outbox.announce(context.table, summary, message)
