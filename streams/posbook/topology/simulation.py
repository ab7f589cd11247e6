"""The same stages with no broker: tables in memory, and topics as queues."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

from posbook.engine.stage import Record, Stage, StageFactory, TaskContext
from posbook.engine.transaction import Headers, Overlay, Transaction
from posbook.settings import Settings
from posbook.topology.assembler.stage import Assembler
from posbook.topology.keeper.stage import Keeper
from posbook.topology.replies.outbox import Outbox
from posbook.topology.sequencer.stage import Sequencer
from posbook.topology.topics.names import DEFAULT_PARTITIONS, Topics


class SimulatedTask:
    """One stage on one partition, with its table and its queues."""

    def __init__(self, factory: StageFactory, partition: int, partitions: int) -> None:
        self.table = Overlay(None)
        self.source: deque[Record] = deque()
        self.inputs: deque[Record] = deque()
        self.stage: Stage | None = None
        self.woken, self.waits = True, False
        self.make_stage = partial(factory, TaskContext(partition, partitions, self.table, self._wake))

    def _wake(self, delay_seconds: float) -> None:
        self.woken |= delay_seconds == 0
        self.waits |= delay_seconds > 0


class Simulation:
    """`forgetful` makes every stage anew for each transaction, as if its worker had been killed."""

    def __init__(self, settings: Settings, forgetful: bool = False) -> None:
        self.topics = topics = Topics(settings.prefix, settings.private_senders())
        self._offset = 0
        self._now_ms: float = 0
        self.codec = settings.codec()
        self._chunk_bytes, self._forgetful = settings.chunk_bytes, forgetful
        outbox, count = Outbox(topics, self.codec), settings.partitions or DEFAULT_PARTITIONS
        keeper, assembler = (
            partial(Keeper, settings, outbox),
            partial(Assembler, settings, outbox, now_ms=lambda: self._now_ms),
        )
        self.tasks = {
            (topics.gather, 0): SimulatedTask(partial(Sequencer, settings, outbox), 0, count),
            **{(topics.journal, index): SimulatedTask(keeper, index, count) for index in range(count)},
            **{(topics.reports, index): SimulatedTask(assembler, index, count) for index in range(count)},
        }

    def produce(self, topic: str, value: bytes, time_ms: int, headers: Headers | None = None) -> None:
        """Put a record on an input topic."""
        self.tasks[self.topics.gather, 0].inputs.append(Record(topic, 0, self._offset, time_ms, None, value, headers))
        self._offset += 1
        self.advance(time_ms)

    def advance(self, time_ms: float) -> None:
        """Let time pass, so that a file of updates that has grown old is cut."""
        self._now_ms = max(self._now_ms, time_ms)
        for task in self.tasks.values():
            task.woken |= task.waits

    def run(self, order: Callable[[list[SimulatedTask]], list[SimulatedTask]] = list) -> Iterator[Record]:
        """Yield what reaches the public topics, until nothing is left to do. `order` may shuffle each round's tasks."""
        while busy := [task for task in self.tasks.values() if task.source or task.woken or task.inputs]:
            for task in order(busy):
                yield from self._step(task)

    def _step(self, task: SimulatedTask) -> Iterator[Record]:
        transaction = Transaction(task.table, self._chunk_bytes)
        if task.stage is None or self._forgetful:
            task.stage = task.make_stage()
            task.stage.start(transaction)
        task.woken = task.waits = False
        task.stage.chores(transaction)
        for inbox in (task.source, task.inputs):
            if inbox and not transaction.is_full():
                for _ in range(task.stage.process(list(inbox), transaction)):
                    inbox.popleft()
        task.table.writes.update(transaction.writes)
        task.woken |= transaction.is_full() or transaction.has_changes()  # chores follow each commit
        for action in transaction.after_commit:
            action()
        for topic, value, key, partition, headers in transaction.sends:
            record = Record(topic, max(partition, 0), 0, 0, key, value, headers)
            if (topic, partition) in self.tasks:
                self.tasks[topic, partition].source.append(record)
            else:
                yield record
