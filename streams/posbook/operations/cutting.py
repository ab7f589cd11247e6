"""Making scratch copies of all of a book's tables as they are at one sequence number, while the book runs.

A changelog is compacted, so it can be read only as it is now. The cut is where the sequencer's table is, and the other
tables are read before it and rolled forward to it:

1. Read the assemblers' tables, then the keepers', then the sequencer's. Each is behind the next.
2. Find the sequencer's last checkpoint on each journal partition.
3. Wait until each keeper has passed it, and so has sent all its parts of reports, or is found to stand still.
4. Roll the assemblers over the reports topic, leaving out what comes from after the cut.
5. Roll the keepers over the journal. The parts that a keeper which stands still would send go to the assemblers.

Steps 1 to 3 are repeated if the sequencer waits for its keepers, or if a keeper moves and then stops short of the cut.
"""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from posbook.book.dates import CALENDARS
from posbook.book.keys import CALENDAR
from posbook.book.rules import RULES_VERSION
from posbook.engine import offsets
from posbook.engine.cluster import Cluster
from posbook.engine.reading import places_of, read_committed
from posbook.engine.rocks import Memory
from posbook.engine.store import Store
from posbook.engine.transaction import Overlay, TopicPartition
from posbook.errors import PosbookError
from posbook.operations import rolling
from posbook.operations.copies import Report, catch_up, scratch_store, settled_ends
from posbook.operations.cuts import Cut, KeeperPlace, SourcePlace
from posbook.operations.replaying import journal_of, last_command_in
from posbook.storage.codec import NUMBER
from posbook.topology.records.journal import (
    CHECKPOINT_KEY,
    CHECKPOINTS,
    CONFIGURATION_KEY,
    CONFIGURATIONS,
    Checkpoint,
    Configure,
)
from posbook.topology.sequencer.context import CHECKPOINTED, CHECKPOINTEDS, LAST_NUMBER
from posbook.topology.sequencer.stage import IMPORTING
from posbook.topology.sequencer.waiting import waiting_for
from posbook.topology.topics.lost_topics import check_table, lasting_ids, refuse_a_loss
from posbook.topology.topics.names import Topics

# How long it waits for something that does not move.
_PATIENCE_SECONDS = 30
_STILL_SECONDS = 2


class Copies(NamedTuple):
    """Every table at the cut, by partition."""

    cut: Cut
    sequencer: Store
    keepers: list[Store]
    assemblers: list[Store]


class _NotYetError(PosbookError):
    """No cut can be made as the book is now, but one may be soon."""


@contextmanager
def copies_at_a_cut(cluster: Cluster, report: Report) -> Iterator[Copies]:
    """Copy the book at a sequence number that is no older than this call. It only reads from Kafka."""
    topics = Topics(cluster.settings.prefix)
    refuse_a_loss(cluster, topics)
    partitions = len(places_of(cluster, topics.journal))
    memory = Memory(stores=2 * partitions + 1)
    with ExitStack() as stack:
        stores = [stack.enter_context(scratch_store(memory)) for _ in range(2 * partitions + 1)]
        sequencer, keepers, assemblers = stores[0], stores[1 : partitions + 1], stores[partitions + 1 :]
        cut = _Cutter(cluster, sequencer, keepers, assemblers, report).cut()
        yield Copies(cut, sequencer, keepers, assemblers)


class _Cutter:
    def __init__(
        self, cluster: Cluster, sequencer: Store, keepers: list[Store], assemblers: list[Store], report: Report
    ) -> None:
        self._cluster, self._topics, self._report = cluster, Topics(cluster.settings.prefix), report
        self._sequencer, self._keepers, self._assemblers = sequencer, keepers, assemblers

    def cut(self) -> Cut:
        reached, moved_at = None, time.monotonic()
        while True:
            try:
                cut = self._find_cut()
                still, reports_ends = self._wait_for_keepers(cut)
                break
            except _NotYetError as error:
                self._report(str(error))
                tables = (self._sequencer, *self._keepers)
                now = [store.stamp.next_offset for store in tables]
                if now != reached and self._sequencer.get(CHECKPOINTED) is not None:
                    reached, moved_at = now, time.monotonic()
                if time.monotonic() - moved_at > _PATIENCE_SECONDS:
                    raise
                time.sleep(0.2)
        rolling.roll_forward(self._cluster, cut, self._keepers, self._assemblers, still, reports_ends, self._report)
        return cut

    def _read(self, changelog: str, stores: list[Store]) -> None:
        settled_ends(self._cluster, [(changelog, partition) for partition in range(len(stores))], self._report)
        for partition, store in enumerate(stores):
            catch_up(store, self._cluster, (changelog, partition), self._report)

    def _find_cut(self) -> Cut:
        cluster, topics, sequencer, time_ms = self._cluster, self._topics, self._sequencer, int(time.time() * 1000)
        catch_up(sequencer, cluster, (topics.sequencer_changelog, 0), self._report)  # so that the last read is short
        self._read(topics.assembler_changelog, self._assemblers)
        self._read(topics.keeper_changelog, self._keepers)
        self._read(topics.sequencer_changelog, [sequencer])
        check_table(cluster, topics, sequencer)
        if sequencer.get(IMPORTING) is not None:
            raise PosbookError("this book's import has not finished")
        if (configuration := CONFIGURATIONS.get(sequencer, CONFIGURATION_KEY)) is None:
            raise PosbookError("no worker has run on this book yet")
        if configuration.partitions != len(self._keepers):
            raise PosbookError(f"{topics.journal} has {len(self._keepers)} partitions, not {configuration.partitions}")
        if (awaited := waiting_for(sequencer)) is not None:
            raise _NotYetError(f"{awaited}, and no backup is taken until a worker has finished that")
        number, checkpointed = NUMBER.get(sequencer, LAST_NUMBER) or 0, CHECKPOINTEDS.get(sequencer, CHECKPOINTED)
        calendar = CALENDARS.get(sequencer, CALENDAR)
        return Cut(
            cluster.settings.prefix,
            number,
            checkpointed.number if checkpointed else number,
            configuration.rules_version,
            (calendar and calendar.last_closed) or None,
            time_ms,
            cluster.id,
            lasting_ids(cluster, topics),
            self._places(checkpointed.serials if checkpointed else [0] * len(self._keepers), configuration),
            sequencer.stamp.next_offset,
            [
                SourcePlace(place[0], topic_id, place[1], offset)
                for place, topic_id, offset in offsets.listed(sequencer)
            ],
        )

    def _places(self, serials: list[int], configuration: Configure) -> list[KeeperPlace]:
        """Return where the cut is on each journal partition.

        A journal with no checkpoint yet is cut at its end, which holds only while the sequencer stands still.
        """
        topics = self._topics
        settled_ends(self._cluster, [(topics.journal, each) for each in range(len(serials))], self._report)
        places = [self._place(partition, serial) for partition, serial in enumerate(serials)]
        if not all(serials) and self._has_moved(topics.sequencer_changelog, 0, self._sequencer):
            raise _NotYetError("this book's journal has no checkpoints yet: upgrade its workers, or stop its producers")
        for partition, place in enumerate(places):
            versions = {configuration.rules_version}
            if (own := CONFIGURATIONS.get(self._keepers[partition], CONFIGURATION_KEY)) is not None:
                versions.add(own.rules_version)
            if place.applied_offset < place.journal_offset and versions != {RULES_VERSION}:
                raise _NotYetError(
                    f"keeper {partition} has yet to apply commands of another version of the rules: let a worker do so"
                )
        return places

    def _place(self, partition: int, serial: int) -> KeeperPlace:
        table, source = self._keepers[partition], (self._topics.journal, partition)
        end = applied = offsets.stored(table, source)
        own = CHECKPOINTS.get(table, CHECKPOINT_KEY)
        if (own.serial if own else 0) > serial:
            raise PosbookError(f"keeper {partition} is ahead of the sequencer's table, which has lost records")
        if own is None or own.serial < serial:
            for record in journal_of(self._cluster, partition, applied):
                end = record.offset + 1
                if isinstance(last := last_command_in(record), Checkpoint) and last.serial == serial:
                    break
            else:
                if serial:
                    raise PosbookError(f"{source[0]} partition {partition} has lost its checkpoint {serial}")
        return KeeperPlace(end, serial, table.stamp.next_offset, applied)

    def _has_moved(self, changelog: str, partition: int, copy: Store) -> bool:
        place = (changelog, partition)
        settled_ends(self._cluster, [place], self._report)
        return any(True for _ in read_committed(self._cluster, [place], {place: copy.stamp.next_offset}))

    def _wait_for_keepers(self, cut: Cut) -> tuple[set[int], dict[TopicPartition, int]]:
        """Return the keepers that stand still before the cut, and ends of `reports` past all the others' parts."""
        cluster, topics = self._cluster, self._topics
        behind = {
            (topics.keeper_changelog, partition): place.changelog_offset
            for partition, place in enumerate(cut.keepers)
            if place.applied_offset < place.journal_offset
        }
        moved_at, seen = time.monotonic(), Overlay(None)
        while behind and time.monotonic() - moved_at < _STILL_SECONDS:
            self._report(f"waiting for the keepers to reach number {cut.sequence_number:,}")
            for record in read_committed(cluster, list(behind), behind):
                behind[record.topic, record.partition], moved_at = record.offset + 1, time.monotonic()
                if record.key and offsets.is_key(record.key):
                    seen.writes[record.key] = record.value
            for place in list(behind):
                if offsets.stored(seen, (topics.journal, place[1])) >= cut.keepers[place[1]].journal_offset:
                    del behind[place]
        ends = settled_ends(cluster, places_of(cluster, topics.reports), self._report)
        for changelog, partition in behind:
            if self._has_moved(changelog, partition, self._keepers[partition]):
                raise _NotYetError(f"keeper {partition} keeps stopping and starting")
        return {partition for _, partition in behind}, ends
