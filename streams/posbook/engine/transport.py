"""Faust's Kafka transport, changed to deliver one event for each fetch and to leave committing to the tasks."""

import asyncio
from typing import Any, NamedTuple

from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.errors import ConsumerStoppedError, KafkaError, NoOffsetForPartitionError
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types.tuples import Message

from posbook.engine.failure import die
from posbook.engine.group_offsets import keep_telling
from posbook.engine.tasks import Tasks
from posbook.errors import PosbookError

_FETCH_WAIT_MS = 50
_POLL_SECONDS = 0.05


class Fetch(NamedTuple):
    """A fetch holds a partition's records from offset `start` up to `end`.

    Commit markers and aborted records take offsets in that range, and are left out of `records`.
    """

    place: TP
    records: list[Any]
    start: int
    end: int
    generation: int


def holds_abort_marker(_: Any, batch: Any) -> bool:
    """Return whether a control batch aborts its transaction.

    Compaction leaves control batches with no record in them. aiokafka raises on those; Java's client reads on.
    """
    record = next(batch, None)
    return record is not None and bool(ControlRecord.parse(record.key) == ABORT_MARKER)


def as_unpacked(_: Any, place: Any, record: Any) -> Any:
    """Return the record unchanged.

    By default aiokafka copies each record into a dataclass, which is most of the work of restoring a table.
    """
    return record


class ConsumerThread(driver.AIOKafkaConsumerThread):
    """This thread runs aiokafka's consumer, which it sets to read only what is committed."""

    def _create_worker_consumer(self, transport: Any) -> Any:
        PartitionRecords._contains_abort_marker = holds_abort_marker
        PartitionRecords._consumer_record = as_unpacked
        self.consumer.in_transaction = True  # the driver's only switch for read_committed
        try:
            consumer = super()._create_worker_consumer(transport)
        finally:
            self.consumer.in_transaction = False
        consumer._fetch_max_wait_ms = _FETCH_WAIT_MS  # the driver hard-codes 1500
        return consumer

    async def on_start(self) -> None:
        """Start the consumer, and watch for errors of its group."""
        await super().on_start()
        self._watcher = asyncio.ensure_future(self._watch_group())

    async def _watch_group(self) -> None:
        """On an error aiokafka's coordinator waits until someone asks for it, which only its public methods do."""
        while not (consumer := self._ensure_consumer())._closed:
            try:
                consumer._coordinator.check_errors()
            except KafkaError as error:
                die(PosbookError(f"cannot be a member of the group {self.app.conf.id}: {error!r}"))
            await asyncio.sleep(0.5)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        """Start the heartbeats, and then take over the partitions.

        If they started afterwards, as in aiokafka, a slow takeover would be undone again and again.
        """
        self._ensure_consumer()._coordinator._start_heartbeat_task()
        await super().on_partitions_assigned(assigned, generation_id)

    async def fetch(self, wanted: set[TP], held_back: set[TP], unwanted: set[TP], generation: int) -> list[Fetch]:
        """Return what is new in the `wanted` partitions, and pause the `unwanted` ones.

        Of a partition that is held back, one fetch waits in memory.
        """
        consumer = self._ensure_consumer()
        subscription = consumer._subscription
        if subscription.reassignment_in_progress or generation != consumer._coordinator.generation:
            await asyncio.sleep(_POLL_SECONDS)
            return []
        assignment = subscription.subscription.assignment
        consumer._fetcher._prefetch_backoff = 0.01  # how long one unread partition may delay the broker's others
        states = {place: assignment.state_value(TopicPartition(*place)) for place in wanted | unwanted | held_back}
        for place, state in states.items():
            if state is not None:
                state.pause() if place in unwanted else state.resume()
        starts = {place: states[place].position for place in wanted if states[place].has_valid_position}
        if not starts:
            await asyncio.sleep(_POLL_SECONDS)
            return []
        fetched = await self._fetch_records(consumer, set(starts), timeout=_POLL_SECONDS, max_records=None)
        return [
            Fetch(place, fetched.get(place, []), start, states[place].position, generation)
            for place, start in starts.items()
            if assignment.active and states[place].position != start
        ]


class Consumer(driver.Consumer):
    """This consumer fetches only what the tasks are ready for, and hands Faust one event for each fetch."""

    @property
    def tasks(self) -> Tasks:
        """Return this worker's tasks."""
        tasks: Tasks = self.app.tasks  # type: ignore[attr-defined]
        return tasks

    def _new_consumer_thread(self) -> ConsumerThread:
        return ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def perform_seek(self) -> None:
        """Seek each source to the offset that is stored in its table. Faust would seek to the group's offsets."""
        tasks = self.tasks
        if tasks.generation != self.app.tables.recovery._generation_id:  # type: ignore[attr-defined]
            return  # a recovery that a newer rebalance has overtaken
        try:
            assigned, starts = tasks.assigned, tasks.starting_offsets()
        except Exception as error:
            die(error)
        await self.seek_wait({TP(*place): offset for place, offset in starts.items()})
        for place, offset in starts.items():
            assigned[place].next_offset = offset

    async def verify_all_partitions_active(self) -> None:
        """Do nothing. Faust's watchdog takes a paused changelog for a stuck one."""

    def _wanted(self) -> tuple[set[TP], set[TP], set[TP]]:
        """Faust resumes partitions before it has rewound them, so its own list of active ones is not used."""
        recovery: Any = self.app.tables.recovery  # type: ignore[attr-defined]
        is_restoring = recovery._generation_id == self.tasks.generation and bool(recovery.signal_recovery_end._waiters)
        wanted, held_back = set(), set()
        for source, each in self.tasks.assigned.items():
            if is_restoring and not each.is_restored():
                wanted.add(TP(each.spec.changelog, each.partition))
            elif each.wants_source():
                wanted.add(TP(*source))
            elif each.running:
                held_back.add(TP(*source))
        return wanted, held_back, self.assignment() - wanted - held_back

    async def on_start(self) -> None:
        """Start the consumer, and keep copying the tasks' committed offsets to the group."""
        await super().on_start()
        self.add_future(keep_telling(self._thread, self.tasks.committed_offsets))

    async def _drain_messages(self, fetcher: Any) -> None:
        thread: Any = self._thread
        while not (self.should_stop or fetcher.should_stop):
            generation = self.tasks.generation
            if generation < 0 or not self.flow_active:
                await asyncio.sleep(0.01)
                continue
            try:
                fetches = await thread.call_thread(thread.fetch, *self._wanted(), generation)
                for fetch in fetches:
                    await self._deliver(fetch)
            except NoOffsetForPartitionError:
                continue  # asked before the seek, which has set the offset by now
            except ConsumerStoppedError:
                return
            except KafkaError as error:
                die(PosbookError(f"cannot go on reading from Kafka: {error!r}"))
            except Exception as error:
                die(error)

    async def _deliver(self, fetch: Fetch) -> None:
        if fetch.generation != self.tasks.generation:
            return  # fetched before a rebalance; the next owner reads it again
        if (each := self.tasks.assigned.get(fetch.place)) is not None:
            each.in_transit += 1
        place = fetch.place
        value: Any = fetch
        await self.callback(
            Message(*place, fetch.end - 1, 0.0, 0, None, None, value, None, 0, 0, place, generation_id=fetch.generation)
        )
        while each is not None and each.in_transit and fetch.generation == self.tasks.generation:
            await asyncio.sleep(0)  # the agent takes it within a few turns of the loop, and never blocks


class Transport(driver.Transport):
    """This is Faust's aiokafka transport, with our consumer in the place of its own."""

    Consumer = Consumer
