"""The tasks of one worker. On each rebalance: finish commits, fence, let Faust restore, then read the offsets."""

import asyncio
import logging
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from posbook.engine import offsets, topic_identity
from posbook.engine.clients import end_offsets, first_offsets
from posbook.engine.cluster import Cluster
from posbook.engine.committer import Committer
from posbook.engine.failure import die
from posbook.engine.inputs import Inputs
from posbook.engine.merge import SortKey
from posbook.engine.reading import read_committed
from posbook.engine.rocks import Memory
from posbook.engine.stage import StageFactory
from posbook.engine.store import Store
from posbook.engine.task import Task
from posbook.engine.transaction import TopicPartition
from posbook.errors import PosbookError
from posbook.metrics import metrics

log = logging.getLogger("posbook")

SOURCE, INPUTS = "source", "inputs"


@dataclass(frozen=True)
class StageSpec:
    """A stage spec names a stage's topics, and says how the stage is made.

    Each partition of `source` is a task. A stage with `inputs` has one task, which also reads those, merged.
    """

    name: str
    source: str
    changelog: str
    factory: StageFactory
    inputs: Sequence[str] = ()
    sort_key: SortKey | None = None


@dataclass(frozen=True)
class Plan:
    """A plan lists the stages that a worker runs.

    `lasting` are the topics that must never be made again. `check_may_start_empty` raises if one of them was.
    """

    stages: Sequence[StageSpec]
    partitions: int
    lasting: Sequence[str]
    check_may_start_empty: Callable[[], None]


@dataclass
class Assignment:
    """An assignment holds a task, and how far it has come since the rebalance."""

    spec: StageSpec
    partition: int
    task: Task
    topic_ids: dict[str, str]
    changelog_end: int
    source_range: tuple[int, int]
    is_empty: bool
    next_offset: int | None = None
    running: bool = False
    in_transit: int = 0
    inputs: Inputs | None = None
    feeder: asyncio.Task[None] | None = None

    def is_restored(self) -> bool:
        """Return whether the store has reached the end that its changelog had at the rebalance."""
        return self.task.store.stamp.next_offset >= self.changelog_end

    def wants_source(self) -> bool:
        """Return whether the task is ready for another fetch of its source."""
        return self.running and not self.in_transit and self.task.has_room(SOURCE)


class Tasks:
    """This owns one worker's tasks and stores, and replaces the tasks at each rebalance."""

    def __init__(self, cluster: Cluster, plan: Plan, folder: Path) -> None:
        self._cluster, self._folder, self._plan, specs = cluster, folder, plan, plan.stages
        self._specs = {spec.source: spec for spec in specs}
        changelogs = [spec.changelog for spec in specs]
        self._topic_ids = {
            name: found[0] for name, found in cluster.describe({*self._specs, *changelogs, *plan.lasting}).items()
        }
        self._lasting_ids = {name: self._topic_ids[name] for name in plan.lasting}
        configs = {} if cluster.embedded else cluster.configs(changelogs)
        self._tombstone_seconds = {name: int(config["delete.retention.ms"]) / 1000 for name, config in configs.items()}
        self._memory = Memory(cluster.settings.store_memory_bytes, stores=2 * plan.partitions + 1)
        self._stores: dict[TopicPartition, Store] = {}
        self.assigned: dict[TopicPartition, Assignment] = {}
        self.generation = -1
        for spec in specs:  # refuse another book's stores at once, whichever partitions come later
            for path in folder.glob(f"{spec.name}-*"):
                if (suffix := path.name.rpartition("-")[2]).isdigit():
                    self._open_store(spec, int(suffix)).close()

    def _open_store(self, spec: StageSpec, partition: int) -> Store:
        return Store(
            self._folder / f"{spec.name}-{partition}", self._cluster.id, self._topic_ids[spec.changelog], self._memory
        )

    def store(self, changelog: TopicPartition) -> Store | None:
        """Return the open store of a changelog partition, or None."""
        return self._stores.get(changelog)

    async def assign(self, places: set[TopicPartition], generation: int) -> None:
        """Stop the old tasks, and take over these partitions: open their stores, and fence their last owners."""
        await self.revoke()
        mine = [
            (self._specs[topic], partition)
            for topic, partition in sorted(places)
            if topic in self._specs and not (self._specs[topic].inputs and partition)
        ]
        for changelog in self._stores.keys() - {(spec.changelog, partition) for spec, partition in mine}:
            self._stores.pop(changelog).close()
        loop = asyncio.get_running_loop()
        with ThreadPoolExecutor(16) as pool:
            taken = await asyncio.gather(*(loop.run_in_executor(pool, self._take_over, *each) for each in mine))
            if any(each.is_empty for each in taken):
                await loop.run_in_executor(pool, self._plan.check_may_start_empty)
        self.assigned = {(each.spec.source, each.partition): each for each in taken}
        self.generation = generation

    def _take_over(self, spec: StageSpec, partition: int) -> Assignment:
        changelog, source = (spec.changelog, partition), (spec.source, partition)
        store = self._stores.get(changelog) or self._stores.setdefault(changelog, self._open_store(spec, partition))
        topic_ids = dict(self._topic_ids)
        for name, (topic_id, _) in self._cluster.describe([spec.source, spec.changelog]).items():
            if topic_id != topic_ids[name]:
                raise PosbookError(f"{name} was deleted and made again while this worker was running")
        committer = Committer(self._cluster, changelog, store, topic_ids, self._lasting_ids)
        committer.fence()
        watermarks = self._cluster.watermarks
        first, end = first_offsets(watermarks, [changelog, source]), end_offsets(watermarks, [changelog, source])
        if not self._cluster.embedded:
            store.check_against(first[changelog], end[changelog], self._tombstone_seconds[spec.changelog])
        task = Task(f"{spec.name}-{partition}", store, committer, self._cluster.settings.chunk_bytes)
        is_empty = store.get(topic_identity.KEY) is None and not self._holds_a_commit(changelog, end[changelog])
        return Assignment(spec, partition, task, topic_ids, end[changelog], (first[source], end[source]), is_empty)

    def _holds_a_commit(self, changelog: TopicPartition, end: int) -> bool:
        """Return whether the changelog has a committed record.

        A transaction that was open when its topic was made again leaves a marker in the new one.
        """
        return (
            bool(end) and not self._cluster.embedded and any(True for _ in read_committed(self._cluster, [changelog]))
        )

    def starting_offsets(self) -> dict[TopicPartition, int]:
        """Return the offset from which each task that has not started reads its source.

        It is called when Faust says that the tables are restored. Faust's recovery swallows errors, so that is checked.
        """
        starts = {}
        for place, each in self.assigned.items():
            store = each.task.store
            if not each.is_restored():
                raise PosbookError(f"{store.path} was restored to offset {store.stamp.next_offset}, not to its end")
            if each.running:
                continue
            if name := topic_identity.made_again(store.get(topic_identity.KEY), self._lasting_ids):
                raise PosbookError(topic_identity.loss(name))
            stored = offsets.resume_at(store, place, each.topic_ids[place[0]], *each.source_range)
            if stored is None and each.source_range[0] > 0:
                raise PosbookError(f"{place[0]} partition {place[1]} has lost its start, and there is no state for it")
            starts[place] = stored or 0
        return starts

    def run(self) -> None:
        """Start each task whose table is restored and whose source has been rewound."""
        for each in self.assigned.values():
            if each.next_offset is not None and not each.running:
                each.task.store.write((), each.task.store.stamp.next_offset, is_current=True)
                each.task.start(each.spec.factory, each.partition, self._plan.partitions)
                each.running = True
                metrics().restores.inc()
                if each.spec.inputs:
                    each.feeder = asyncio.create_task(self._feed(each))
        if self.is_ready():
            log.info("ready, with %s", ", ".join(each.task.name for each in self.assigned.values()) or "no partitions")

    def ends(self, places: Collection[TopicPartition]) -> dict[TopicPartition, int]:
        """Ask Kafka for the high watermarks of these partitions."""
        return end_offsets(self._cluster.watermarks, places) if places else {}

    def committed_offsets(self) -> dict[TopicPartition, int]:
        """Return the source offsets that the running tasks have committed."""
        stores = (each.task.store for each in self.assigned.values() if each.running)
        return {place: offset for store in stores for place, offset in offsets.all_stored(store).items()}

    def is_ready(self) -> bool:
        """Return whether the worker is in the group, and all its tasks are running."""
        return self.generation >= 0 and all(each.running and not each.task.halted for each in self.assigned.values())

    async def _feed(self, each: Assignment) -> None:
        loop, spec = asyncio.get_running_loop(), each.spec
        assert spec.sort_key is not None
        arguments = (self._cluster, spec.inputs, spec.sort_key, each.task.store, each.topic_ids)
        thread = ThreadPoolExecutor(1, "inputs")
        opening = thread.submit(Inputs, *arguments)
        try:
            inputs = each.inputs = await asyncio.shield(asyncio.wrap_future(opening))
            while True:
                await each.task.wait_for_room(INPUTS)
                if batch := await loop.run_in_executor(thread, inputs.poll):
                    each.task.offer(INPUTS, batch)
        except Exception as error:
            die(error)
        finally:
            thread.submit(lambda: opening.result().close())
            thread.shutdown(wait=False)

    async def revoke(self) -> None:
        """Stop every task, once the commit that it has begun is finished. The stores stay open."""
        assigned, self.assigned, self.generation = self.assigned, {}, -1
        for each in assigned.values():
            if each.feeder is not None:
                each.feeder.cancel()
        await asyncio.gather(*(each.task.stop() for each in assigned.values()))

    def close(self) -> None:
        """Close every store."""
        while self._stores:
            self._stores.popitem()[1].close()
