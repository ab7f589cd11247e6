"""Writing a backup, and finding one again at a destination."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from hashlib import sha256
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple

from posbook import sinks
from posbook.book.dates import Close
from posbook.book.rules import RULES_VERSION
from posbook.engine.cluster import Cluster
from posbook.engine.reading import places_of
from posbook.errors import PosbookError
from posbook.operations import export_file
from posbook.operations.after_close import Job
from posbook.operations.copies import Report
from posbook.operations.cuts import Cut
from posbook.operations.cutting import Copies, copies_at_a_cut
from posbook.operations.export_file import TableEntry
from posbook.operations.exporting import belongs_in_a_new_book, check_new_file
from posbook.settings.destinations import Destination
from posbook.sinks import Sink, local
from posbook.topology.topics.names import Topics

_NAME = re.compile(
    r"(?P<book>.+_[0-9a-f]{8})_(close|manual)\.(?P<time>\d{8}T\d{9}Z)_n(?P<number>\d+)_r(?P<rules>\d+)\.avro"
)


class Written(NamedTuple):
    """A backup that has been written. `address` is its path or its URL.

    `entries` counts those that an import takes, so it does not depend on the number of partitions.
    """

    address: str
    cut: Cut
    entries: int


class Listed(NamedTuple):
    """What a backup's name says of it. Later ones sort last."""

    number: int
    time: str
    rules_version: int
    name: str


def _entries(copies: Copies) -> Iterator[TableEntry]:
    """Yield every table's entries but the engine's, which start with a zero byte. The header has what those hold."""
    for key, value in copies.sequencer.scan(b"", b"\x01"):
        yield TableEntry("sequencer", key, value, 0)
    for partition, table in enumerate(copies.keepers):
        yield from (TableEntry("keeper", key, value, partition) for key, value in table.scan(b"", b"\x01"))
    for partition, table in enumerate(copies.assemblers):
        yield from (TableEntry("assembler", key, value, partition) for key, value in table.scan(b"", b"\x01"))


class _Writer:
    def __init__(self, copies: Copies, report: Report) -> None:
        self._copies, self.entries = copies, 0
        report(f"writing the book at number {copies.cut.sequence_number:,}")

    def __call__(self, stream: BinaryIO) -> None:
        export_file.write(stream, self._counted(), self._copies.cut)

    def _counted(self) -> Iterator[TableEntry]:
        self.entries = 0
        for entry in _entries(self._copies):
            self.entries += belongs_in_a_new_book(entry)
            yield entry


@contextmanager
def _failing_as(what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PosbookError(f"cannot {what}: {error.strerror or error}") from None


def write_to_file(cluster: Cluster, place: str | Path, report: Report) -> Written:
    """Write a backup to a new file, or into a folder under the name that it would have at a destination.

    Text that ends with a slash means a folder. No folder is made, since a missing one may be a missing mount.
    """
    path = Path(place)
    is_folder = path.is_dir() or os.path.basename(place) in ("", ".", "..")  # noqa: PTH119, as Path drops a last slash
    folder = path if is_folder else path.parent
    if not folder.is_dir():
        raise PosbookError(f"cannot write {place}: there is no folder {folder}; mount it or make it")
    if not is_folder:
        check_new_file(path)
    with copies_at_a_cut(cluster, report) as copies, _failing_as(f"write {place}"):
        name = _name_of(cluster, copies.cut, "manual") if is_folder else path.name
        local.publish(folder.absolute(), name, write := _Writer(copies, report))
    return Written(str(folder / name), copies.cut, write.entries)


def write_to(
    cluster: Cluster, destination: Destination, report: Report, cause: Literal["close", "manual"] = "manual"
) -> Written:
    """Write a backup to a destination, under a name that tells its book, time, sequence number and rules."""
    with closing(sinks.open_sink(destination)) as sink, copies_at_a_cut(cluster, report) as copies:
        name = _name_of(cluster, copies.cut, cause)
        with _failing_as(f"write {sink.address('', name)}"):
            sink.publish("", name, write := _Writer(copies, report))
        return Written(sink.address("", name), copies.cut, write.entries)


def _name_of(cluster: Cluster, cut: Cut, cause: Literal["close", "manual"]) -> str:
    time = datetime.fromtimestamp(cut.time_ms // 1000, UTC).strftime("%Y%m%dT%H%M%S") + f"{cut.time_ms % 1000:03}Z"
    return f"{_book_name(cluster)}_{cause}.{time}_n{cut.sequence_number}_r{cut.rules_version}.avro"


def _book_name(cluster: Cluster) -> str:
    """Return how the names of a book's backups start. One that is made again under its prefix gets another."""
    journal = places_of(cluster, Topics(cluster.settings.prefix).journal)[0][0]
    return f"{cluster.settings.prefix}_{sha256(cluster.describe([journal])[journal][0].encode()).hexdigest()[:8]}"


def _latest_in(cluster: Cluster, sink: Sink) -> Listed | None:
    with _failing_as("list the backups"):
        names = sink.names_in("")
    book, matches = _book_name(cluster), filter(None, map(_NAME.fullmatch, names))
    listed = (Listed(int(m["number"]), m["time"], int(m["rules"]), m[0]) for m in matches if m["book"] == book)
    return max((each for each in listed if each.rules_version == RULES_VERSION), default=None)


def latest_at(cluster: Cluster, destination: Destination) -> Listed | None:
    """Return this book's latest backup at a destination, of those that were made under this version of the rules."""
    with closing(sinks.open_sink(destination)) as sink:
        return _latest_in(cluster, sink)


@contextmanager
def fetched(destination: Destination, name: str) -> Iterator[Path]:
    """Give the local path of a file at a destination. One on a server is copied, and the copy is removed afterwards."""
    if destination.location.kind == "file":
        yield Path(destination.location.path, name)
        return
    with tempfile.TemporaryDirectory(prefix="posbook-") as folder, closing(sinks.open_sink(destination)) as sink:
        with _failing_as(f"fetch {name}"):
            sink.address("", name)  # it refuses a name that is not one step of a path
            with Path(folder, name).open("wb") as stream:
                sink.fetch("", name, stream)
        yield Path(folder, name)


def back_up_after(cluster: Cluster, close: Close) -> str | None:
    """Write a backup to `backup_to`, unless one from after `close` is there. Return a line for the log."""
    destination = cluster.settings.destination_at(cluster.settings.backup_to or "")
    with closing(sinks.open_sink(destination)) as sink:
        if (latest := _latest_in(cluster, sink)) is not None and latest.number >= close.number:
            return None
        with suppress(OSError):  # a part that stays is in nobody's way
            sink.clear_leftovers("", f"{_book_name(cluster)}_close")
    written = write_to(cluster, destination, len, "close")
    return f"wrote {written.entries:,} entries at number {written.cut.sequence_number} to {written.address}"


AFTER_CLOSE = Job("backup", lambda settings: settings.backup_to is not None, back_up_after)
