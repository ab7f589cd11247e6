"""The close, in three rounds. Until it is done the sequencer reads only what the keepers tell it.

1. Survey: what is missing, and what would be exercised. Nothing changes, and the close may still be refused.
2. Shorts: who is short of the exercised series. Skipped if there are none.
3. Settle: the exercises and assignments are journalled, then the money, and the day is frozen.
"""

from collections.abc import Callable, Iterator
from hashlib import sha256
from typing import assert_never

from msgspec import Raw, structs

from posbook.book.assignment import Method, allocate
from posbook.book.dates import Close, check_not_far_ahead
from posbook.book.numbers import ZERO, exact
from posbook.book.owner import Owner
from posbook.book.refusals import Reason, Refusal, RefusedError
from posbook.engine.stage import Record
from posbook.errors import BrokenInvariantError
from posbook.messages.message import Message
from posbook.messages.reference_data import read_close
from posbook.messages.replies import for_rejecting, request_id
from posbook.messages.required import kept_text
from posbook.storage.codec import PRESENT, Codec
from posbook.topology.records.bundles import encode
from posbook.topology.records.findings import Exercised, Obstacle, Short, Tally, add_money, decode_finding
from posbook.topology.records.journal import Assign, CloseStep, Request, Step, WantShorts
from posbook.topology.records.resumable import Progress
from posbook.topology.replies.summaries import Summary
from posbook.topology.sequencer import addresses, archiving, terms, trades
from posbook.topology.sequencer.close_state import (
    CLOSING,
    CLOSINGS,
    OBSTACLE,
    SERIES,
    SHORT,
    TOTALS,
    WORKING_KEYS,
    Closing,
    SeriesTotal,
    summary_of,
)
from posbook.topology.sequencer.context import Arrival, SequencerContext
from posbook.topology.sequencer.requests import file_order

_SHORTS: Codec[Short] = Codec(Short)
_MOST_OBSTACLES_IN_A_REJECT = 50

# A piece of work that may be long. It starts at a key, and yields each key as it is done.
Chore = Callable[[Closing, bytes], Iterator[bytes]]


def take(context: SequencerContext, arrival: Arrival) -> None:
    """Take a Trading Session Status (h), which starts a close or a dry run."""
    Closer(context).begin(arrival.message, arrival.record)


class Closer:
    """Leads the close that is in `context.closing` through its rounds."""

    def __init__(self, context: SequencerContext) -> None:
        self._context = context

    def begin(self, message: Message, record: Record) -> None:
        """Start the first round, unless the date is closed already."""
        context = self._context
        date, is_dry_run = read_close(message.fields)
        if date <= context.calendar.last_closed:
            self._tell(message, Summary("already closed", date))
            return
        check_not_far_ahead(date, record.time_ms, context.rules, "TradeDate(75)")
        if record.incomplete:
            raise RefusedError(
                Reason.INCOMPLETE, "an open transaction blocks an input topic; send the close again later"
            )
        method, seed = context.settings.assignment_method, context.settings.assignment_seed
        if seed is None:  # no firm can know the millisecond and the number beforehand
            seed = int.from_bytes(sha256(b"%d %d" % (record.time_ms, context.number)).digest()[:7])
        fields, archived = message.fields, archiving.archived_through(context)
        close = Close(
            date,
            context.number,
            record.time_ms,
            archived,
            fields["SenderCompID"],
            request_id(fields),
            kept_text(fields),
        )
        self._context.closing = Closing(
            close, for_rejecting(message), is_dry_run, method, seed if method is Method.RANDOM else None
        )
        self._start_round(self._context.closing, Step.SURVEY)
        context.table.put(CLOSING, CLOSINGS.encode(self._context.closing))

    @exact
    def hear(self, item: Raw, progress: Progress) -> bool:
        """Take a keeper's finding. Return False, with `progress` changed, if the transaction became full first."""
        finding, closing, table = decode_finding(item), self._context.closing, self._context.table
        if closing is None:
            raise BrokenInvariantError("a keeper reports on a close that is not under way")
        match finding:
            case Obstacle():
                closing.has_obstacles = True
                table.put(OBSTACLE + finding.text.encode(), PRESENT)
            case Exercised():
                closing.has_exercises = True
                closing.decides |= bool(finding.decided)
                key = SERIES + finding.series.encode()
                if (total := TOTALS.get(table, key)) is not None:
                    finding.add(total.exercised)
                if finding.terms_differ:
                    closing.has_obstacles = True
                    label = finding.contract.option.label()
                    text = f"{label} is exercised on different terms, so it needs a definition (35=d)"
                    table.put(OBSTACLE + text.encode(), PRESENT)
                table.put(key, TOTALS.encode(SeriesTotal(finding)))
            case Short():
                table.put(SHORT + finding.series.encode() + finding.owner.key(), _SHORTS.encode(finding))
                return True
            case Tally():
                if not self._count(closing, finding, progress):
                    table.put(CLOSING, CLOSINGS.encode(closing))
                    return False
            case _:
                assert_never(finding)
        if self._context.closing is not None:
            table.put(CLOSING, CLOSINGS.encode(closing))
        return True

    def _count(self, closing: Closing, tally: Tally, progress: Progress) -> bool:
        if progress.step == 0:
            closing.positions_done += tally.positions
            closing.keepers_done += tally.is_done
            for currency, amounts in tally.money.items():
                add_money(closing.money, currency, amounts)
            if closing.keepers_done < self._context.partitions:
                self._tell(closing.message, closing.progress())
                return True
            if closing.round is Step.SURVEY:
                closing.positions = closing.positions_done
            progress.next_step()
        chores, following = self._after_round(closing)
        for chore in chores[progress.step - 1 :]:
            for key in chore(closing, progress.start()):
                progress.key = key
                if self._context.table.is_full():
                    return False
            progress.next_step()
        if following is None:
            self._context.closing = None
            self._context.table.delete(CLOSING)
        else:
            self._start_round(closing, following)
        return True

    def _after_round(self, closing: Closing) -> tuple[list[Chore], Step | None]:
        if closing.round is Step.SHORTS:
            return [self._assign], Step.SETTLE
        if closing.round is Step.SETTLE:
            return [self._finish, self._forget, self._clear], None
        if closing.has_obstacles or closing.is_dry_run:
            return [self._finish, self._clear], None
        return ([self._ask_for_shorts], Step.SHORTS) if closing.has_exercises else ([], Step.SETTLE)

    def _start_round(self, closing: Closing, step: Step) -> None:
        context = self._context
        closing.round, closing.keepers_done, closing.positions_done = step, 0, 0
        context.journal.broadcast(encode(CloseStep(step, closing.close, closing.seed)))
        self._tell(closing.message, closing.progress())

    def _ask_for_shorts(self, closing: Closing, start: bytes) -> Iterator[bytes]:
        for key, _ in self._context.table.scan(SERIES, start):
            self._context.journal.broadcast(encode(WantShorts(key[len(SERIES) :].decode())))
            yield key

    def _assign(self, closing: Closing, start: bytes) -> Iterator[bytes]:
        context, table = self._context, self._context.table
        if closing.decides and not start:
            context.journal.broadcast(encode(CloseStep(Step.EXERCISE, closing.close)))
        for key, value in table.scan(SERIES, start):
            total = TOTALS.decode(value)
            exercised = total.exercised
            shorts = [_SHORTS.decode(short) for _, short in table.scan(SHORT + exercised.series.encode())]
            quantities, seed = [short.quantity for short in shorts], f"{closing.seed} {exercised.series}"
            shares = allocate(exercised.requested + exercised.decided, quantities, closing.method, seed)
            about = (sum(quantities, ZERO), closing.method, not exercised.requested)
            for short, share in zip(shorts, shares, strict=True):
                if share:
                    closing.assignments += 1
                    senders = context.ownership.senders_of(short.owner, context.outbox.topics.private)
                    recipients = [addresses.recipient(context, sender, closing.message) for sender in senders]
                    command = Assign(
                        closing.close, closing.assignments, short.owner, exercised.contract, share, *about, recipients
                    )
                    context.journal.add(short.owner.key(), encode(command))
            table.put(key, TOTALS.encode(SeriesTotal(exercised, sum(shares, ZERO))))
            yield key

    def _finish(self, closing: Closing, start: bytes) -> Iterator[bytes]:
        context = self._context
        summary = summary_of(closing, context.table)
        if "" < (first_open := context.calendar.first_open(context.rules)) < closing.close.date:
            summary.open_since = first_open
        self._tell(closing.message, summary)
        if summary.status == "closed":
            context.set_calendar(context.calendar.after(closing.close, context.rules))
            self._order_end_of_day_files(closing)
        elif summary.status == "refused":
            listed, more = (
                summary.missing[:_MOST_OBSTACLES_IN_A_REJECT],
                summary.missing_count - _MOST_OBSTACLES_IN_A_REJECT,
            )
            text = f"{closing.close.date} is not closed: {'; '.join(listed)}" + (
                f"; and {more} more" if more > 0 else ""
            )
            context.outbox.reject(context.table, closing.message, closing.close.time_ms, Refusal(Reason.TERMS, text))
        return iter(())

    def _order_end_of_day_files(self, closing: Closing) -> None:
        context, close = self._context, closing.close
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

    def _forget(self, closing: Closing, start: bytes) -> Iterator[bytes]:
        yield from terms.forget(self._context, start)
        yield from trades.forget(self._context, start)

    def _clear(self, closing: Closing, start: bytes) -> Iterator[bytes]:
        for key, _ in self._context.table.scan(WORKING_KEYS, start):
            self._context.table.delete(key)
            yield key

    def _tell(self, message: Message, summary: Summary) -> None:
        self._context.outbox.announce(self._context.table, summary, message)
