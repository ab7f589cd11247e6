"""Writing one job's file and manifest."""

import logging
from collections.abc import Iterator
from threading import Event

from msgspec import json, structs

from posbook import sinks
from posbook.errors import BrokenInvariantError
from posbook.formats.report_files import extension_of, write_reports
from posbook.messages.message import Message, Version
from posbook.messages.profiles import fitted
from posbook.messages.replies import parties
from posbook.settings import Settings
from posbook.sinks import Sink, names
from posbook.sinks.delivery_queue import Delivery
from posbook.sinks.local import LocalSink
from posbook.storage.table import Readable
from posbook.topology.assembler import spool
from posbook.topology.records.journal import FileOrder
from posbook.topology.replies.answers import Answer
from posbook.topology.replies.notices import Manifest, Notice

log = logging.getLogger("posbook")


def _order(job: spool.Job) -> FileOrder:
    if job.request.file is None:
        raise BrokenInvariantError(f"request {job.request.number} has a file's job, and asked for no file")
    return job.request.file


def manifest_of(job: spool.Job) -> Manifest:
    """Return the manifest of a job's file, without the size and the hash, which only writing tells."""
    request, form = job.request, _order(job).format
    about = (request.sender, job.date, request.request_id, request.number)
    name = names.report_name(*about, (f"{job.part:06}." if job.part else "") + extension_of(form))
    return Manifest(
        name,
        form,
        request.sender,
        request.request_id,
        job.date,
        request.number,
        job.positions,
        job.trades,
        job.part,
        "balances" if request.as_balances else "standard",
    )


def _clear_leftovers(sink: Sink, folder: str, name: str) -> None:
    """Remove a file's leftover parts if that can be done.

    A part that stays does not stand in the file's way. A server that hangs is not waited for twice.
    """
    try:
        sink.clear_leftovers(folder, name)
    except (TimeoutError, InterruptedError):
        raise
    except OSError as error:
        log.warning("a part of %s may be left behind: %s", sink.address(folder, name), error)


class Destinations:
    """This holds one partition's sinks, and makes deliveries for them. `table` must hold only what is committed."""

    def __init__(self, settings: Settings, table: Readable, cancelled: Event) -> None:
        self._settings, self._table, self._cancelled = settings, table, cancelled
        self._sinks = {name: sinks.open_sink(destination) for name, destination in settings.destinations.items()}
        self._out_dir = LocalSink(settings.out_dir)

    def close(self) -> None:
        """Close the sink of each named destination."""
        for sink in self._sinks.values():
            sink.close()

    def delivery(self, job: spool.Job, may_have_leftovers: bool) -> Delivery[Notice]:
        """Return the delivery that writes a job's file and then its manifest.

        It fails at once if the settings no longer give the sender that destination.
        """
        name, manifest = _order(job).destination, manifest_of(job)
        if name is None:
            folder = names.safe(manifest.sender)
            return self._delivery(job, manifest, f"the folder {folder}", self._out_dir, folder, may_have_leftovers)
        destination = self._settings.destinations.get(name)
        if destination is None or manifest.sender not in destination.senders:
            failed = Notice("failed", "", manifest, f"this worker's settings have no destination {name} for the sender")
            return Delivery(name, lambda: failed, lambda _: failed)
        folder = sinks.folder_of(destination, manifest.sender)
        return self._delivery(job, manifest, name, self._sinks[name], folder, may_have_leftovers)

    def _delivery(
        self, job: spool.Job, promised: Manifest, queue: str, sink: Sink, folder: str, must_clear: bool
    ) -> Delivery[Notice]:
        name, kinds = promised.file, ("AP", "AE") if job.trades else ("AP",)
        address, release = sink.address(folder, name), job.request.message.dialect.release

        def attempt() -> Notice:
            nonlocal must_clear
            if must_clear:
                _clear_leftovers(sink, folder, name)
            must_clear = True  # an attempt that is cut off cannot clear up after itself
            written = sink.publish(
                folder, name, lambda to: write_reports(to, promised.format, name, self._reports(job), kinds, release)
            )
            manifest = structs.replace(promised, size=written.size_bytes, sha256=written.sha256)
            sink.publish(
                folder, names.manifest_name(name), lambda to: to.write(json.format(json.encode(manifest)) + b"\n")
            )
            return Notice("delivered", address, manifest)

        return Delivery(queue, attempt, lambda reason: Notice("failed", address, promised, reason))

    def _reports(self, job: spool.Job) -> Iterator[Message]:
        request, answer, count = job.request, Answer(job.request), 0
        dialect = request.message.dialect
        if _order(job).format.startswith(("avro", "csv")):  # they have no version, and so need no placeholders
            dialect = structs.replace(dialect, version=Version.LATEST)
        for count, (_, kind, fields) in enumerate(spool.rows(self._table, request.number, job.part), 1):
            if self._cancelled.is_set():
                raise InterruptedError("the partition has moved to another worker")
            addressed = fields if job.part else answer.report(kind, fields, count - job.trades, job.positions)
            if request.as_balances and _order(job).format.startswith("csv"):  # its Firm column would be empty
                addressed["NoPartyIDs"] = parties({}, request.owner)
            yield fitted(kind, addressed, dialect)
        if count != job.positions + job.trades:
            raise BrokenInvariantError(f"report {request.number} has {count} rows, not {job.positions + job.trades}")
