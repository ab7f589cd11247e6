"""The life of a file's job: committed, written by the delivery queue, announced, and its rows removed."""

from functools import partial

from posbook.engine.stage import TaskContext
from posbook.engine.transaction import Transaction
from posbook.errors import BrokenInvariantError
from posbook.settings import Settings
from posbook.sinks.delivery_queue import DeliveryQueue
from posbook.storage.codec import PRESENT
from posbook.topology.assembler.deliveries import Destinations
from posbook.topology.assembler.spool import FAILED, FILE, JOBS, ROW, SPENT, Job, key_of
from posbook.topology.records.parts import Decision
from posbook.topology.replies.notices import Notice
from posbook.topology.replies.outbox import Outbox


class Files:
    """This has one partition's report files written and announced, and then removes their rows."""

    def __init__(self, settings: Settings, outbox: Outbox, task: TaskContext, in_background: bool) -> None:
        self._outbox, self.pending = outbox, 0
        deadline_seconds = settings.delivery_deadline_seconds if in_background else None
        self._delivery_queue: DeliveryQueue[Notice] = DeliveryQueue(partial(task.wake, 0), deadline_seconds)
        self._destinations = Destinations(settings, task.committed, self._delivery_queue.closed)
        self._spent: dict[bytes, bytes] = {}  # a job's key without its letter: where to go on removing its rows

    def start(self, transaction: Transaction) -> None:
        """Resume the deliveries and the removals that the table shows to be unfinished."""
        self._spent = {key[len(SPENT) :]: b"" for key, _ in transaction.scan(SPENT)}
        for _, job in transaction.scan(FILE):
            self._deliver(JOBS.decode(job), may_have_leftovers=True)

    def close(self) -> None:
        """Stop the deliveries. The partition's next owner resumes them."""
        self._delivery_queue.closed.set()
        self._destinations.close()

    def add(self, job: Job, transaction: Transaction, may_have_leftovers: bool = False) -> None:
        """Store a job whose rows are all there, and have its file written.

        A file must never show what may yet be rolled back, so it is written only after the commit.
        """
        transaction.put(job.key(FILE), JOBS.encode(job))
        transaction.after_commit.append(partial(self._deliver, job, may_have_leftovers))

    def _deliver(self, job: Job, may_have_leftovers: bool) -> None:
        self.pending += 1
        self._delivery_queue.submit(self._destinations.delivery(job, may_have_leftovers))

    def decide(self, decision: Decision, transaction: Transaction) -> None:
        """Send a failed file again or drop it, as an operator has decided.

        A decision that comes twice finds nothing the second time.
        """
        key = key_of(b"", decision.number, decision.part)
        if (job := JOBS.get(transaction, FAILED + key)) is not None:
            transaction.delete(FAILED + key)
            if decision.send_again:
                job.failure = None
                self.add(job, transaction, may_have_leftovers=True)
            else:
                self._spend(key, transaction)

    def _spend(self, job: bytes, transaction: Transaction) -> None:
        transaction.put(SPENT + job, PRESENT)
        self._spent[job] = b""

    def chores(self, transaction: Transaction) -> None:
        """Announce the deliveries that have ended, and remove spent rows until the transaction is full."""
        while self._delivery_queue.finished:
            self._announce(self._delivery_queue.finished.popleft(), transaction)
        for job, start in list(self._spent.items()):
            for key, _ in transaction.scan(ROW + job, start):
                transaction.delete(key)
                if transaction.is_full():
                    self._spent[job] = key
                    return
            transaction.delete(SPENT + job)
            del self._spent[job]

    def _announce(self, notice: Notice, transaction: Transaction) -> None:
        """Send the notice and remove the job. They commit together, so a file is announced once."""
        manifest = notice.manifest
        job = key_of(b"", manifest.sequence_number, manifest.part)
        stored = JOBS.get(transaction, FILE + job)
        if stored is None:
            raise BrokenInvariantError(f"{manifest.file} was written, and has no job")
        if notice.status == "delivered":
            self._spend(job, transaction)
        else:
            stored.failure = notice.reason
            transaction.put(FAILED + job, JOBS.encode(stored))
        transaction.delete(FILE + job)
        self.pending -= 1
        self._outbox.announce(transaction, notice, stored.request.message)
