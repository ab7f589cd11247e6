"""A stage at work on one partition. It fills one transaction while the one before is being committed."""

import asyncio
import logging
import time
from collections import defaultdict, deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from posbook.engine import topic_identity
from posbook.engine.clients import TRANSACTION_SECONDS
from posbook.engine.committer import Committer
from posbook.engine.failure import die
from posbook.engine.stage import Record, Stage, StageFactory, TaskContext
from posbook.engine.store import Store
from posbook.engine.transaction import TopicPartition, Transaction
from posbook.errors import PosbookError
from posbook.metrics import metrics
from posbook.storage.codec import PRESENT

log = logging.getLogger("posbook")

# Commit markers take offsets too. Stepping over them is worth a commit only when nothing else comes.
_IDLE_SECONDS = 2.0
# Only a commit shows that the store is still current. It also keeps the transactional id from expiring.
_HEARTBEAT_SECONDS, _HEARTBEAT_KEY = 300.0, b"\0heartbeat"
_MOST_BATCHES_WAITING = 2
# A transaction that follows the last at once finds it still closing, and the retries cost more than this wait.
_REST_SECONDS = 0.01
# A worker with a commit that never returns would stay in the group, and so keep the partition from the others.
_STUCK_SECONDS = 2 * TRANSACTION_SECONDS


@dataclass
class Batch:
    """A batch holds the records of one fetch, for one task.

    `ends` is where to read on when the records are finished. It counts commit markers and aborted records.
    """

    records: list[Record]
    ends: dict[TopicPartition, int]


class Task:
    """A task runs one stage on one partition, and commits what the stage does.

    All methods run on the event loop. Only the commit has a thread.
    """

    def __init__(self, name: str, store: Store, committer: Committer, chunk_bytes: int) -> None:
        self.name, self.store, self._committer, self._chunk_bytes = name, store, committer, chunk_bytes
        self._inboxes: defaultdict[str, deque[Batch]] = defaultdict(deque)
        self._open = Transaction(store, chunk_bytes)
        self._committing: asyncio.Future[None] | None = None
        self._thread = ThreadPoolExecutor(1, f"commit-{name}")
        self._woken = asyncio.Event()
        self._alarm: asyncio.TimerHandle | None = None
        self._room = asyncio.Event()
        self._stage: Stage | None = None
        self._runner: asyncio.Task[None] | None = None
        self._committed_at = time.monotonic()
        self.halted = False

    def start(self, factory: StageFactory, partition: int, partitions: int) -> None:
        """Make the stage, and start giving it the records that are offered."""
        loop = asyncio.get_running_loop()

        def wake(delay_seconds: float) -> None:
            loop.call_soon_threadsafe(self._wake_within, delay_seconds)

        self._stage = factory(TaskContext(partition, partitions, self.store, wake))
        self._stage.start(self._open)
        if self.store.get(topic_identity.KEY) is None:  # the first commit brings it
            self._open.put(_HEARTBEAT_KEY, PRESENT)
        self._runner = loop.create_task(self._run(self._stage))

    def _wake_within(self, seconds: float) -> None:
        loop = asyncio.get_running_loop()
        if self._alarm is not None:
            if self._alarm.when() <= loop.time() + seconds:
                return
            self._alarm.cancel()
        self._alarm = loop.call_later(seconds, self._ring)

    def _ring(self) -> None:
        self._alarm = None
        self._woken.set()

    def has_room(self, inbox: str) -> bool:
        """Return whether the inbox takes another batch. A halted task takes none."""
        return not self.halted and len(self._inboxes[inbox]) < _MOST_BATCHES_WAITING

    def waiting(self, inbox: str) -> int:
        """Return how many records wait in the inbox."""
        return sum(len(batch.records) for batch in self._inboxes.get(inbox, ()))

    def pending_deliveries(self) -> int | None:
        """Return how many files the stage has yet to deliver, or None if it delivers none."""
        return None if self._stage is None else self._stage.pending_deliveries()

    async def wait_for_room(self, inbox: str) -> None:
        """Wait until the inbox takes another batch."""
        while not self.has_room(inbox):
            self._room.clear()
            await self._room.wait()

    def offer(self, inbox: str, batch: Batch) -> None:
        """Put a batch into the inbox, and wake the task."""
        self._inboxes[inbox].append(batch)
        self._woken.set()

    async def stop(self) -> None:
        """Stop work, and finish the commit that has begun. The rest is dropped, and read again by the next owner."""
        if self._runner is not None:
            self._runner.cancel()
            await asyncio.wait([self._runner])
        if self._committing is not None:
            await self._committing
        if self._stage is not None:
            self._stage.close()
        self._thread.shutdown()

    async def _run(self, stage: Stage) -> None:
        while True:
            self._woken.clear()
            try:
                self._finish_commit()
                self._work(stage)
            except PosbookError as error:
                die(error)
            except Exception:
                await self._halt()
            rest_seconds = self._committed_at + _REST_SECONDS - time.monotonic()
            if rest_seconds > 0 and not self._open.is_full():
                self._wake_within(rest_seconds)
            elif self._committing is None and self._is_due():
                self._begin_commit()
                self._woken.set()
            self._wake_within(_IDLE_SECONDS)
            await asyncio.sleep(0)
            await self._woken.wait()

    def _work(self, stage: Stage) -> None:
        transaction = self._open
        transaction.start_clock()
        if not transaction.is_full() or not transaction.has_changes():
            stage.chores(transaction)
        moved = True
        while moved:  # a stage may hold one inbox back until something comes in another
            moved = any([self._work_on(stage, inbox) for inbox in self._inboxes.values()])  # noqa: C419
        transaction.stop_clock()

    def _work_on(self, stage: Stage, inbox: deque[Batch]) -> bool:
        transaction = self._open
        if not inbox or transaction.is_full():
            return False
        batch = inbox[0]
        finished = stage.process(batch.records, transaction) if batch.records else 0
        if finished < len(batch.records):
            transaction.offsets |= {(each.topic, each.partition): each.offset + 1 for each in batch.records[:finished]}
            del batch.records[:finished]
            return finished > 0
        transaction.offsets.update(inbox.popleft().ends)
        self._room.set()
        return True

    def _is_due(self) -> bool:
        transaction, idle_seconds = self._open, time.monotonic() - self._committed_at
        if transaction.has_changes() or transaction.is_full():
            return True
        if idle_seconds >= _HEARTBEAT_SECONDS:
            transaction.put(_HEARTBEAT_KEY, PRESENT)
            return True
        return idle_seconds >= _IDLE_SECONDS and bool(transaction.offsets)

    def _begin_commit(self) -> None:
        transaction, self._open = self._open, Transaction(self._open, self._chunk_bytes)
        loop = asyncio.get_running_loop()
        stuck = PosbookError(
            f"{self.name} has been committing for {_STUCK_SECONDS} s; a restart goes on from the last commit"
        )
        watchdog = loop.call_later(_STUCK_SECONDS, die, stuck)
        self._committing = loop.run_in_executor(self._thread, self._commit, transaction)
        self._committing.add_done_callback(lambda _: watchdog.cancel())
        self._committing.add_done_callback(lambda _: self._woken.set())

    def _commit(self, transaction: Transaction) -> None:
        try:
            with metrics().commit_seconds.labels(self.name.rpartition("-")[0]).time():
                self._committer.commit(transaction)
            metrics().count(transaction.counts)
        except Exception as error:
            die(error)

    def _finish_commit(self) -> None:
        if self._committing is not None and self._committing.done():
            committed, self._open.base = self._open.base, self.store
            self._committing, self._committed_at = None, time.monotonic()
            assert isinstance(committed, Transaction)
            for action in committed.after_commit:
                action()

    async def _halt(self) -> None:
        """Stop this task for good, and log that every minute.

        Exiting would hand the same command to the next worker, and so stop every partition in turn.
        """
        self.halted = True
        log.critical("%s has halted, and commits nothing more; other partitions go on", self.name, exc_info=True)
        while True:
            await asyncio.sleep(60)
            log.critical("%s is still halted", self.name)
