"""A keeper's part in a close. Each step goes through the partition's positions, a transaction's worth at a time."""

from collections.abc import Iterator
from typing import assert_never

from posbook.book import closing, reopening, retention
from posbook.book.assignment import Method
from posbook.book.book import Book
from posbook.book.numbers import plain
from posbook.book.owner import Owner
from posbook.book.position import Position
from posbook.errors import BrokenInvariantError
from posbook.messages.reports import assignment_report
from posbook.storage.codec import PRESENT
from posbook.topology.keeper.context import KeeperContext
from posbook.topology.keeper.survey import Findings
from posbook.topology.records.findings import Caution, Short, Tally, add_money
from posbook.topology.records.journal import Assign, CloseStep, KeepPrice, Step, WantShorts
from posbook.topology.records.resumable import Progress

_WANTED = b"w"  # a series whose shorts the sequencer wants
_POSITIONS = 0


class _Pass:
    """Iterates over the positions that are left, and stops early when the transaction is full."""

    def __init__(self, context: KeeperContext, progress: Progress) -> None:
        self._context, self._progress, self.tally = context, progress, Tally(is_done=True)

    def __iter__(self) -> Iterator[tuple[Owner, Position]]:
        for key, owner, position in self._context.book.positions(start=self._progress.start()):
            yield owner, position
            self._progress.key, self._context.book.changed = key, []
            self.tally.positions += 1
            if self._context.transaction.is_full():
                self.tally.is_done = False
                return


def run_step(context: KeeperContext, command: CloseStep, progress: Progress) -> bool:
    """Make one of the close's passes over the positions, and tell the sequencer how far it has come."""
    positions, date = _Pass(context, progress), command.close.date
    match command.step:
        case Step.SURVEY:
            _survey(context, positions, date)
        case Step.SHORTS:
            _report_shorts(context, positions, date)
        case Step.EXERCISE:
            for owner, position in positions:
                closing.exercise(context.book, owner, position, command.close)
            return positions.tally.is_done
        case Step.SETTLE:
            if progress.step == _POSITIONS:
                _settle(context, positions, command, progress)
            if positions.tally.is_done:
                positions.tally.is_done = _forget(context, progress)
        case Step.REOPEN:
            _reopen(context, command, progress, positions.tally)
        case _:
            assert_never(command.step)
    context.to_sequencer(positions.tally)
    return positions.tally.is_done


def _survey(context: KeeperContext, positions: _Pass, date: str) -> None:
    findings = Findings(context.book, date)
    for owner, position in positions:
        findings.add(owner, position)
    for finding in findings:
        context.to_sequencer(finding)
    findings.fill(positions.tally)


def _reopen(context: KeeperContext, command: CloseStep, progress: Progress, tally: Tally) -> None:
    book, close, by = context.book, command.close, command.reopening
    if by is None:
        raise BrokenInvariantError(f"the reopening of {close.date} does not say who sent it")
    if progress.step == _POSITIONS:
        book.set_calendar(book.calendar.reopened(close.date))
        progress.next_step()
    for key, reopened in reopening.reopen(book, close, by, progress.start()):
        context.subscriptions.tell_of_change(context, reopened.owner, by.number, by.time_ms, reopened=close.date)
        book.changed, progress.key, tally.positions = [], key, tally.positions + 1
        add_money(tally.money, reopened.money)
        if context.transaction.is_full():
            tally.is_done = False
            return


def keep_price(context: KeeperContext, command: KeepPrice, _: Progress) -> bool:
    """Keep an earlier price, and its series, for as long as the close that takes it."""
    context.book.listings.keep_for(command.series, command.price_date, command.close_date)
    return True


def want_shorts(context: KeeperContext, command: WantShorts, _: Progress) -> bool:
    """Note a series whose shorts the next pass is to report."""
    context.transaction.put(_WANTED + command.series.encode(), PRESENT)
    return True


def _report_shorts(context: KeeperContext, positions: _Pass, date: str) -> None:
    transaction = context.transaction
    for owner, position in positions:
        is_wanted = position.instrument.put_or_call is not None and transaction.get(_WANTED + position.series.encode())
        if is_wanted and (short := position.as_of(date).short):
            context.to_sequencer(Short(position.series, owner, short))
    if positions.tally.is_done:
        for key, _ in transaction.scan(_WANTED):
            transaction.delete(key)


def assign(context: KeeperContext, command: Assign, _: Progress) -> bool:
    """Book an assignment, and send its AWs. Of one that a reopening has taken back, send AWs for the opposite."""
    book, close, contract = context.book, command.reopening or command.close, command.contract
    if command.reopening is None:
        closing.assign(book, command.owner, contract, close, command.quantity)
    quantity = command.quantity if command.reopening is None else command.quantity.copy_negate()
    notice = closing.notice_of(book, command.owner, contract, close.date, quantity)
    for recipient in command.recipients:
        fields = assignment_report(recipient.fields, command.owner, close, notice)
        fields |= {
            "AsgnRptID": f"{close.number}-{command.ordinal}",
            "OpenInterest": plain(command.open_interest),
            "AssignmentMethod": "P" if command.method is Method.PRO_RATA else "R",
            "ExerciseMethod": "A" if command.is_automatic else "M",
        }
        context.outbox.reply(context.transaction, "AW", fields, recipient, None)
    return True


def _settle(context: KeeperContext, positions: _Pass, command: CloseStep, progress: Progress) -> None:
    """Money is worked out while the date is still open; subscribers are shown the book as it will be once it is not."""
    book, closed = context.book, Book(context.transaction, context.book.rules)
    closed.calendar = book.calendar.after(command.close, book.rules)
    for owner, position in positions:
        due = closing.settle(book, owner, position, command.close, closed.calendar)
        if due:
            add_money(positions.tally.money, due.by_currency(book.terms(position).money_currency()))
        if due.lacking is not None:  # the survey cannot see the terms of a position that is yet to get a delivery
            whose = f"{position.instrument.label()} in {owner.firm} {owner.account}"
            context.to_sequencer(Caution(f"no money was worked out for {whose}, as {due.lacking}: reopen the day"))
        context.subscriptions.tell_of_close(context, closed, owner, position)
    if positions.tally.is_done:
        book.set_calendar(closed.calendar)
        progress.next_step()


def _forget(context: KeeperContext, progress: Progress) -> bool:
    for key in retention.forget(context.book, progress.start()):
        progress.key = key
        if context.transaction.is_full():
            return False
    return True
