"""Taking a whole book out of Kafka. It must be at rest, so that its tables are one cut."""

from collections.abc import Iterator
from pathlib import Path

from posbook.engine import offsets
from posbook.engine.clients import end_offsets, first_offsets
from posbook.engine.cluster import Cluster
from posbook.engine.reading import open_transaction_among, places_of, read_committed
from posbook.engine.transaction import TopicPartition
from posbook.errors import PosbookError
from posbook.operations import export_file
from posbook.operations.copies import Report, catch_up, scratch_store
from posbook.operations.export_file import TableEntry
from posbook.sinks import local
from posbook.storage.table import Readable
from posbook.topology.records.journal import CHECKPOINT_KEY, CONFIGURATION_KEY, Restore
from posbook.topology.sequencer.context import CHECKPOINTED, LAST_NUMBER
from posbook.topology.sequencer.stage import UNFINISHED
from posbook.topology.sequencer.waiting import waiting_for
from posbook.topology.topics.lost_topics import check_table, refuse_a_loss
from posbook.topology.topics.names import Topics

_ADVICE = "Stop the producers, let the workers finish, and export again"


def check_new_file(path: Path) -> None:
    """Refuse a path that is taken or cannot be made, before the book is read for it."""
    if path.is_dir():
        raise PosbookError(f"{path} is a folder; give the name of a new file")
    if path.exists():
        raise PosbookError(f"{path} is already there, and is not overwritten")
    if any(each.is_file() for each in path.parents):
        raise PosbookError(f"cannot write {path}: Not a directory")


def export(cluster: Cluster, path: Path, report: Report) -> int:
    """Write an export, and return the number of entries as they are read back."""
    check_new_file(path)
    try:
        local.publish(
            path.absolute().parent, path.name, lambda stream: export_file.write(stream, _entries(cluster, report))
        )
    except OSError as error:
        raise PosbookError(f"cannot write {path}: {error.strerror or error}") from None
    return sum(1 for _ in export_file.read(path))


def _is_exported(key: bytes, value: bytes, partition: int) -> bool:
    """Tell whether a keeper's entry goes into another book. What every keeper holds is taken from the first."""
    if key in (CONFIGURATION_KEY, CHECKPOINT_KEY):
        return False
    owner = Restore(key, value).owner()
    return not partition or (owner is not None and owner.account is not None)


def belongs_in_a_new_book(entry: TableEntry) -> bool:
    """Tell whether an entry is imported.

    A backup also holds places in the old book's topics, and each keeper's copy of what all keepers hold.
    """
    if entry.table == "sequencer":
        return entry.key != CHECKPOINTED and not entry.key.startswith(UNFINISHED)
    return entry.table != "keeper" or _is_exported(entry.key, entry.value, entry.partition or 0)


def _check_finished(cluster: Cluster, table: Readable, sources: list[TopicPartition]) -> None:
    """Raise unless a table has applied all of its sources. An open transaction is waited for, as it may commit."""
    if place := open_transaction_among(cluster, sources):
        raise PosbookError(f"the book is not at rest: {place[0]} has an open transaction. {_ADVICE}")
    described = cluster.describe({name for name, _ in sources})
    first, end = first_offsets(cluster.watermarks, sources), end_offsets(cluster.watermarks, sources)
    starts = {
        place: offsets.resume_at(table, place, described[place[0]][0], first[place], end[place]) or 0
        for place in sources
    }
    for record in read_committed(cluster, sources, starts):
        raise PosbookError(f"the book is not at rest: {record.topic} holds records that are not yet applied. {_ADVICE}")


def _entries(cluster: Cluster, report: Report) -> Iterator[TableEntry]:
    topics = Topics.among(cluster.settings.prefix, cluster.partition_counts())
    refuse_a_loss(cluster, topics)
    own, sources = places_of(cluster, topics.sequencer_changelog)[0], cluster.places([topics.gather, *topics.inputs])
    with scratch_store() as sequencer:
        catch_up(sequencer, cluster, own, report)
        check_table(cluster, topics, sequencer)
        if sequencer.get(CONFIGURATION_KEY) is None:
            raise PosbookError("no worker has run on this book yet")
        if (awaited := waiting_for(sequencer)) is not None:
            raise PosbookError(f"the book is not at rest: {awaited}. {_ADVICE}")
        _check_finished(cluster, sequencer, sources)
        number = sequencer.get(LAST_NUMBER)
        yield from (
            TableEntry("sequencer", *entry) for entry in sequencer.scan(b"", b"\x01") if entry[0] != CHECKPOINTED
        )

        for changelog in places_of(cluster, topics.keeper_changelog):
            with scratch_store() as table:
                catch_up(table, cluster, changelog, report)
                _check_finished(cluster, table, [(topics.journal, changelog[1])])
                for key, value in table.scan(b"", b"\x01"):
                    if _is_exported(key, value, changelog[1]):
                        yield TableEntry("keeper", key, value)
        for changelog in places_of(cluster, topics.assembler_changelog):
            with scratch_store() as table:
                catch_up(table, cluster, changelog, report)
                _check_finished(cluster, table, [(topics.reports, changelog[1])])
                yield from (TableEntry("assembler", *entry) for entry in table.scan(b"", b"\x01"))

        catch_up(sequencer, cluster, own, report)
        _check_finished(cluster, sequencer, sources)
        if sequencer.get(LAST_NUMBER) != number:
            raise PosbookError(f"the book changed while it was being read. {_ADVICE}")
