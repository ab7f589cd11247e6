"""Checking a book: the sums that need no rules, and a replay of the commands that these rules applied."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from posbook.book import audit, upgrade
from posbook.book.rules import RULES_VERSION
from posbook.engine import offsets, topic_identity
from posbook.engine.cluster import Cluster
from posbook.engine.reading import places_of
from posbook.engine.store import Store, read_only
from posbook.errors import PosbookError
from posbook.operations.baselines import Baseline, baseline_of
from posbook.operations.copies import BATCH_ENTRIES, Report, catch_up, scratch_store
from posbook.operations.differences import Difference, differences_between, fault, name_of
from posbook.operations.following import Follower
from posbook.operations.numbering import Numbering
from posbook.operations.replaying import commands_in, journal_of, upgrade_copy
from posbook.storage.table import Readable
from posbook.topology.records.journal import CHECKPOINT_KEY, CHECKPOINTS, Request
from posbook.topology.records.resumable import CURSOR, CURSORS, Progress
from posbook.topology.topics.lost_topics import check_table, refuse_a_loss
from posbook.topology.topics.names import Topics

_WAITS_FOR_A_CLOSE = 60
_MOST_KEYS_REMEMBERED = 100_000


@dataclass
class Coverage:
    """What a verification has covered. `commands` are those that the tables have applied, since any backup."""

    partitions: int = 0
    commands: int = 0
    entries: int = 0
    backup: str | None = None
    unused_backup: str | None = None  # one that was given, and is of other rules
    lacks_backup: bool = False  # backup_to is set, and has none to start from
    after_number: int = 0
    last_number: int = 0
    is_on_top_of_backup: bool = False  # the changelog from before the backup was not read
    of_other_rules: list[int] = field(default_factory=list)  # the partitions that were not replayed
    behind: list[int] = field(default_factory=list)  # the partitions whose journal goes on past their table


class Verification:
    """Iterate over it for the differences, and then see `coverage`.

    With `data_dir` a worker's stores are checked, and else the changelog: on top of a backup only what came after it,
    unless `reads_whole_changelog` is set or a tombstone may be gone.
    """

    def __init__(
        self,
        cluster: Cluster,
        data_dir: Path | None,
        report: Report,
        backup: Path | None = None,
        reads_whole_changelog: bool = False,
    ) -> None:
        self._cluster, self._data_dir, self._report, self._backup = cluster, data_dir, report, backup
        self._topics, self._reads_whole_changelog = Topics(cluster.settings.prefix), reads_whole_changelog
        self.coverage = Coverage()

    def __iter__(self) -> Iterator[Difference]:
        cluster, coverage = self._cluster, self.coverage
        refuse_a_loss(cluster, self._topics)
        partitions = len(places_of(cluster, self._topics.keeper_changelog))
        if self._data_dir is not None and not any(map(self._store_path, range(partitions))):
            raise PosbookError(f"{self._data_dir} holds no keeper's table of the book '{cluster.settings.prefix}'")
        with (
            baseline_of(cluster, self._backup, self._report) as given,
            scratch_store() as own,
            scratch_store() as spans,
        ):
            baseline = given if given and given.cut.rules_version == RULES_VERSION else None
            coverage.lacks_backup = given is None and bool(cluster.settings.backup_to)
            if given is not None and baseline is None:
                coverage.unused_backup = given.name
            if baseline is not None:
                coverage.backup, coverage.after_number = baseline.name, baseline.cut.sequence_number
                reads_all = self._data_dir is not None or self._reads_whole_changelog
                coverage.is_on_top_of_backup = not reads_all and baseline.misses_no_deletion()
            numbering = Numbering(cluster, partitions, baseline.cut if baseline else None, own, spans, self._report)
            coverage.last_number = numbering.last_number
            for partition in range(partitions):
                yield from self._check_partition(partition, baseline, numbering)
            yield from numbering.finish()

    def _store_path(self, partition: int) -> Path | None:
        path = self._data_dir and self._data_dir / self._cluster.settings.prefix / f"keeper-{partition}"
        return path if path and path.exists() else None

    def _check_partition(self, partition: int, baseline: Baseline | None, numbering: Numbering) -> Iterator[Difference]:
        with ExitStack() as stack:
            replayed, copy = (stack.enter_context(scratch_store()) for _ in range(2))
            if baseline is not None:
                baseline.load(partition, *((replayed, copy) if self.coverage.is_on_top_of_backup else (replayed,)))
            table = self._open_table(partition, copy, stack)
            if table is not None and baseline is not None:
                reached = offsets.stored(table, (self._topics.journal, partition))
                if reached < baseline.cut.keepers[partition].journal_offset:
                    self.coverage.behind.append(partition)
                    table = None
            faults: list[Difference] = []
            follower = (
                None
                if table is None
                else Follower(self._topics, partition, table, replayed, baseline.cut if baseline else None)
            )
            for count, (offset, index, item, command) in enumerate(numbering.commands_of(partition, faults), 1):
                if follower is not None:
                    follower.see(offset, index, item, command, faults)
                while faults:
                    yield faults.pop(0)
                if not count % BATCH_ENTRIES:
                    self._report(f"reading journal partition {partition}: {count:,} commands")
            if table is not None and follower is not None:
                yield from self._check_table(partition, table, follower)

    def _open_table(self, partition: int, copy: Store, stack: ExitStack) -> Readable | None:
        """Return the table as it is between two commands, or None if the worker has none."""
        amid = PosbookError(f"partition {partition} is in the middle of a close or an upgrade; verify it afterwards")
        if self._data_dir is not None:
            if (path := self._store_path(partition)) is None:
                return None
            if self._is_amid_a_change(partition, stored := stack.enter_context(read_only(path))):
                raise amid
            return stored
        for _ in range(_WAITS_FOR_A_CLOSE):
            catch_up(copy, self._cluster, (self._topics.keeper_changelog, partition), self._report)
            if not self.coverage.is_on_top_of_backup or copy.get(topic_identity.KEY):
                check_table(self._cluster, self._topics, copy)
            if not self._is_amid_a_change(partition, copy):
                return copy
            time.sleep(1)
        raise amid

    def _is_amid_a_change(self, partition: int, table: Readable) -> bool:
        """Tell whether a command is half applied to a table. A request that is half answered has changed nothing."""
        if upgrade.is_under_way(table):
            return True
        if (cursor := CURSORS.get(table, CURSOR)) is None or cursor.progress == Progress():
            return False
        records = journal_of(self._cluster, partition, offsets.stored(table, (self._topics.journal, partition)))
        return any(
            type(each[3]) is not Request for each in islice(commands_in(records), cursor.index, cursor.index + 1)
        )

    def _check_table(self, partition: int, table: Readable, follower: Follower) -> Iterator[Difference]:
        coverage, differing = self.coverage, set[bytes]()
        coverage.partitions += 1
        coverage.commands += follower.commands
        coverage.entries += sum(key != CURSOR for key, _ in table.scan(b"", b"\x01"))
        coverage.behind += [partition] * follower.is_behind
        coverage.of_other_rules += [partition] * follower.met_other_rules
        if (replayed := follower.finish()) is not None:
            for key, difference in differences_between(partition, table, replayed):
                if len(differing) < _MOST_KEYS_REMEMBERED:
                    differing.add(key)
                yield difference
        serial = checkpoint.serial if (checkpoint := CHECKPOINTS.get(table, CHECKPOINT_KEY)) else 0
        if serial != follower.serial and CHECKPOINT_KEY not in differing:
            yield Difference(partition, f"last checkpoint of keeper {partition}", str(serial), str(follower.serial))
        if follower.is_amid_import:  # a position may be there, and its postings not yet
            return
        self._report(f"adding up the postings of partition {partition}")
        for key, text in _discrepancies(table):
            if key not in differing:
                yield fault(partition, f"{name_of(key)}: {text}")


def _discrepancies(table: Readable) -> Iterator[audit.Discrepancy]:
    """Yield what does not add up. A table that is not yet upgraded is given its postings on a copy."""
    if not upgrade.is_due(table):
        yield from audit.discrepancies(table)
        return
    with scratch_store() as copy:
        entries = table.scan(b"", b"\x01")
        while batch := list(islice(entries, BATCH_ENTRIES)):
            copy.write(batch, 0, is_current=True)
        upgrade_copy(copy)
        yield from audit.discrepancies(copy)
