"""The assembler's stage: snapshots that span keepers or go to a file, and the updates that follow them."""

import time
from collections.abc import Callable
from typing import assert_never

from msgspec import Raw, msgpack

from posbook.engine.stage import TaskContext
from posbook.engine.transaction import Transaction
from posbook.errors import BrokenInvariantError
from posbook.messages.position_requests import SUBSCRIBE
from posbook.settings import Settings
from posbook.topology.assembler import spool
from posbook.topology.assembler.files import Files
from posbook.topology.assembler.spool import GATHERING, JOBS, ROW, SUBSCRIPTION, Job, key_of
from posbook.topology.records.parts import Count, Decision, Ended, SpooledReport, Update, decode_part
from posbook.topology.records.resumable import Progress, ResumableStage
from posbook.topology.replies.answers import Answer
from posbook.topology.replies.outbox import Outbox

_GATHERING, _SNAPSHOT, _HELD_UPDATES = 0, 1, 2


def wall_clock_ms() -> float:
    """Return the milliseconds since the epoch."""
    return time.time() * 1000


class Assembler(ResumableStage):
    """The assembler joins the keepers' parts of each report, and sends it or has it written to a file.

    With a clock of the caller's own, files are written at once and on its thread.
    """

    def __init__(
        self, settings: Settings, outbox: Outbox, task: TaskContext, now_ms: Callable[[], float] | None = None
    ) -> None:
        self._settings, self._outbox, self._wake, self._now_ms = settings, outbox, task.wake, now_ms or wall_clock_ms
        self._files = Files(settings, outbox, task, in_background=now_ms is None)
        self._cut_at_ms: dict[int, float] = {}

    def start(self, transaction: Transaction) -> None:
        """Resume the unfinished files, and the timers of subscriptions whose updates wait for a file."""
        self._files.start(transaction)
        for _, stored in transaction.scan(SUBSCRIPTION):
            self._watch_age(JOBS.decode(stored))

    def pending_deliveries(self) -> int:
        """Return how many files are queued or being written, and not yet announced."""
        return self._files.pending

    def close(self) -> None:
        """Stop the deliveries."""
        self._files.close()

    def apply(self, item: Raw, progress: Progress, transaction: Transaction) -> bool:
        """Apply one part from a keeper, or an operator's decision. Return False if the transaction filled first."""
        match part := decode_part(item):
            case SpooledReport():
                transaction.put(key_of(ROW, part.number) + part.key, spool.REPORTS.wrap(bytes(part.report)))
            case Count():
                return self._count(part, progress, transaction)
            case Update():
                self._update(part, transaction)
            case Ended():
                self._end(part, transaction)
            case Decision():
                self._files.decide(part, transaction)
            case _:
                assert_never(part)
        return True

    def _count(self, count: Count, progress: Progress, transaction: Transaction) -> bool:
        request, answer = count.request, Answer(count.request)
        key = key_of(GATHERING, request.number)
        job = JOBS.get(transaction, key) or Job(request, count.date)
        if progress.step == _GATHERING:
            if request.subscription == SUBSCRIBE and not job.keepers:
                transaction.put(key_of(SUBSCRIPTION, request.number), JOBS.encode(Job(request, count.date, part=1)))
            job.positions, job.trades = job.positions + count.positions, job.trades + count.trades
            job.keepers, job.date = job.keepers + 1, max(job.date, count.date)
            transaction.put(key, JOBS.encode(job))
            if job.keepers < count.keepers:
                return True
            answer.acknowledge(self._outbox, transaction, job.positions)
            progress.next_step()
        if request.file is not None:
            self._files.add(job, transaction)
        elif not self._send_rows(job, answer, progress, transaction):
            return False
        transaction.delete(key)
        return True

    def _send_rows(self, job: Job, answer: Answer, progress: Progress, transaction: Transaction) -> bool:
        """Send the snapshot, and then the updates that came while some keepers were still counting."""
        while progress.step <= _HELD_UPDATES:
            for key, kind, fields in spool.rows(
                transaction, job.request.number, progress.step - _SNAPSHOT, progress.start()
            ):
                progress.key, progress.sent = key, progress.sent + (kind == "AP")
                if progress.step == _SNAPSHOT:
                    fields = answer.report(kind, fields, progress.sent, job.positions)
                answer.send(self._outbox, transaction, kind, fields, max(job.positions - progress.sent, 0))
                transaction.delete(key)
                if transaction.is_full():
                    return False
            progress.next_step()
        return True

    def _subscription(self, number: int, transaction: Transaction) -> Job:
        job = JOBS.get(transaction, key_of(SUBSCRIPTION, number))
        if job is None:
            raise BrokenInvariantError(f"subscription {number} is not known to the assembler")
        return job

    def _update(self, update: Update, transaction: Transaction) -> None:
        job = self._subscription(update.number, transaction)
        is_gathering = transaction.get(key_of(GATHERING, update.number)) is not None
        if job.request.file is None and not is_gathering:
            Answer(job.request).send(self._outbox, transaction, *msgpack.decode(update.report))
            return
        transaction.put(job.key(ROW) + update.key, spool.REPORTS.wrap(bytes(update.report)))
        if job.request.file is not None:
            if not job.positions + job.trades:
                job.first_update_ms = update.time_ms
            job.positions, job.trades = job.positions + (update.kind == "AP"), job.trades + (update.kind == "AE")
            job.date = max(job.date, msgpack.decode(update.report)[1].get("ClearingBusinessDate", ""))
            if not is_gathering and job.positions + job.trades >= self._settings.update_file_reports:
                job = self._cut(job, transaction)
            self._keep(job, transaction)

    def _end(self, ended: Ended, transaction: Transaction) -> None:
        job = self._subscription(ended.number, transaction)
        job.keepers += 1
        if job.keepers < ended.keepers:
            self._keep(job, transaction)
            return
        self._watch_age(self._cut(job, transaction))
        transaction.delete(key_of(SUBSCRIPTION, ended.number))

    def _cut(self, job: Job, transaction: Transaction) -> Job:
        """Have the updates so far written as a file, and return the job for those that follow.

        The cut is committed before the file is written, so a retry writes the same.
        """
        if not job.positions + job.trades:
            return job
        self._files.add(job, transaction)
        return Job(job.request, job.date, job.part + 1, keepers=job.keepers)

    def _keep(self, job: Job, transaction: Transaction) -> None:
        transaction.put(key_of(SUBSCRIPTION, job.request.number), JOBS.encode(job))
        self._watch_age(job)

    def _watch_age(self, job: Job) -> None:
        if job.positions + job.trades:
            self._cut_at_ms[job.request.number] = job.first_update_ms + self._settings.update_file_seconds * 1000
        else:
            self._cut_at_ms.pop(job.request.number, None)

    def chores(self, transaction: Transaction) -> None:
        """Start a file for each subscription whose updates have waited long enough, and announce finished files."""
        now_ms = self._now_ms()
        for number, cut_at_ms in list(self._cut_at_ms.items()):
            if cut_at_ms > now_ms:
                self._wake((cut_at_ms - now_ms) / 1000)
            elif transaction.get(key_of(GATHERING, number)) is None:
                self._keep(self._cut(self._subscription(number, transaction), transaction), transaction)
        self._files.chores(transaction)
