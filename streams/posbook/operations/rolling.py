"""Rolling scratch copies of the keepers' and assemblers' tables forward to a cut. No reply or file leaves them."""

from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import takewhile

from msgspec import Raw

from posbook.engine import offsets
from posbook.engine.clients import first_offsets
from posbook.engine.cluster import Cluster
from posbook.engine.reading import read_committed
from posbook.engine.stage import Record, Stage, TaskContext
from posbook.engine.store import Store
from posbook.engine.transaction import Send, TopicPartition, Transaction
from posbook.errors import BrokenInvariantError, PosbookError
from posbook.operations.copies import Report, scratch_store
from posbook.operations.cuts import Cut
from posbook.operations.replaying import (
    CHUNK_BYTES,
    commands_in,
    journal_of,
    scratch_keeper,
    silent_outbox,
    upgrade_copy,
)
from posbook.settings import Settings
from posbook.storage.table import Readable, numbered
from posbook.topology.assembler.spool import GATHERING
from posbook.topology.assembler.stage import Assembler
from posbook.topology.records.journal import CONFIGURATION_KEY, CONFIGURATIONS, SUBSCRIPTION
from posbook.topology.records.parts import Count, Decision, Ended, SpooledReport, Update, decode_part
from posbook.topology.records.resumable import Progress
from posbook.topology.topics.names import Topics


def _run(stage: Stage, store: Store, records: Iterable[Record], take: Callable[[Send], None] | None = None) -> None:
    """Apply records as a task does, going on from the table's cursor. `take` is given what the stage sends."""
    for record in records:
        is_finished = False
        while not is_finished:
            transaction = Transaction(store, CHUNK_BYTES)
            is_finished = bool(stage.process([record], transaction))
            store.write(transaction.writes.items(), store.stamp.next_offset, is_current=True)
            if take is not None:
                for send in transaction.sends:
                    take(send)


class _AssemblerUpToCut(Assembler):
    """It is never started and does no chores, so it writes no file. `keepers` must be at the cut."""

    def __init__(self, settings: Settings, table: Readable, number: int, keepers: Collection[Readable]) -> None:
        own = Settings(update_file_reports=settings.update_file_reports)
        super().__init__(own, silent_outbox(), TaskContext(0, len(keepers), table, lambda _: None), lambda: 0)
        self._number, self._keepers = number, keepers

    def apply(self, item: Raw, progress: Progress, transaction: Transaction) -> bool:
        return super().apply(item, progress, transaction) if self._is_before_cut(decode_part(item)) else True

    def _is_before_cut(self, part: SpooledReport | Count | Update | Ended | Decision) -> bool:
        match part:
            case SpooledReport() | Decision():
                return part.number <= self._number
            case Count():
                return part.request.number <= self._number
            case Update():  # its key starts with the number of the change
                return int.from_bytes(part.key[:8]) <= self._number
            case Ended():
                key = numbered(SUBSCRIPTION, part.number)
                return part.number <= self._number and all(table.get(key) is None for table in self._keepers)


def roll_forward(
    cluster: Cluster,
    cut: Cut,
    keepers: list[Store],
    assemblers: list[Store],
    still: Collection[int],
    reports_ends: Mapping[TopicPartition, int],
    report: Report,
) -> None:
    """Bring every copy to the cut. The `still` keepers have sent no parts since they were copied; the rest sent all."""
    with scratch_store() as unsent:
        try:
            for partition, table in enumerate(keepers):
                report(f"rolling keeper {partition} forward")
                _roll_keeper(cluster, cut, partition, table, unsent if partition in still else None)
                upgrade_copy(table)
            for partition, table in enumerate(assemblers):
                report(f"rolling assembler {partition} forward")
                place = (Topics(cut.prefix).reports, partition)
                stage = _AssemblerUpToCut(cluster.settings, table, cut.sequence_number, keepers)
                _run(stage, table, _unread(cluster, table, place, reports_ends[place]))
                _run(stage, table, (Record(*place, 0, 0, None, value) for _, value in unsent.scan(_of(partition))))
                if any(table.scan(GATHERING)):
                    raise BrokenInvariantError(f"{place[0]} partition {partition} lacks a keeper's part of a report")
        except BrokenInvariantError as error:
            raise PosbookError(f"the tables cannot be brought to number {cut.sequence_number}: {error}") from None


def _of(reports_partition: int) -> bytes:
    return numbered(b"r", reports_partition)


def _roll_keeper(cluster: Cluster, cut: Cut, partition: int, table: Store, unsent: Store | None) -> None:
    """Its records for the reports topic are kept in `unsent`, in order."""
    place = cut.keepers[partition]
    if place.applied_offset >= place.journal_offset:
        return

    def take(send: Send) -> None:
        topic, value, _, to_partition, _ = send
        if unsent is not None and topic == silent_outbox().topics.reports:
            unsent.write([(numbered(_of(to_partition), unsent.stamp.writes), value)], 0, is_current=True)

    configuration = CONFIGURATIONS.get(table, CONFIGURATION_KEY)
    keeper = scratch_keeper(table, configuration or next(commands_in(journal_of(cluster, partition)))[3])
    records = journal_of(cluster, partition, place.applied_offset)
    _run(keeper, table, takewhile(lambda record: record.offset < place.journal_offset, records), take)


def _unread(cluster: Cluster, table: Readable, place: TopicPartition, end: int) -> Iterable[Record]:
    first = first_offsets(cluster.watermarks, [place])[place]
    topic_id = cluster.describe([place[0]])[place[0]][0]
    start = offsets.resume_at(table, place, topic_id, first, end) or 0
    if start >= end:
        return ()
    return takewhile(lambda record: record.offset < end, read_committed(cluster, [place], {place: start}))
