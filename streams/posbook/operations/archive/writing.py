"""Writing the closes that an archive lacks, and then telling the sequencer that their days may leave the tables."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from io import BufferedRandom
from itertools import groupby
from tempfile import TemporaryFile
from typing import IO, NamedTuple

from msgspec import Raw

from posbook.book import upgrade
from posbook.book.book import Book
from posbook.book.dates import CALENDARS, Calendar, CloseId, shifted
from posbook.book.keys import CALENDAR
from posbook.engine.clients import new_producer, produce_and_wait
from posbook.engine.cluster import Cluster
from posbook.engine.transaction import Overlay, Transaction
from posbook.errors import PosbookError
from posbook.operations.archive import index, parquet
from posbook.operations.archive.catalog import LAYOUT, Catalog, File, Manifest, Place, index_file, table_file
from posbook.operations.archive.columns import SCHEMAS, RowMaker
from posbook.operations.archive.days import ClosedDays, symbol_of
from posbook.operations.archive.parquet import Row, RowWriter
from posbook.operations.copies import Report, scratch_store
from posbook.operations.cutting import copies_at_a_cut
from posbook.sinks.sink import OtherContentError, measure
from posbook.storage.table import Readable
from posbook.topology.records.bundles import RECORDS, encode
from posbook.topology.records.findings import Archived
from posbook.topology.records.journal import CONFIGURATION_KEY, CONFIGURATIONS
from posbook.topology.sequencer.archiving import ARCHIVED, ARCHIVEDS
from posbook.topology.topics.names import Topics


class Outcome(NamedTuple):
    """The closes that were just `written`, and the `latest` that the archive now holds."""

    written: list[Manifest]
    latest: Manifest | None


def archive_book(cluster: Cluster, report: Report, warn: Report = len) -> Outcome:
    """Archive what is due of a book in Kafka, and tell its sequencer. Producers and workers may be running.

    `warn` is told if this starts a new archive.
    """
    topics = Topics(cluster.settings.prefix)
    with closing(Catalog(cluster.settings)) as catalog:
        catalog.latest()  # so that an archive that is down costs no copy of the book
    with copies_at_a_cut(cluster, report) as copies, closing(Catalog(cluster.settings)) as catalog:
        elsewhere = catalog.left_elsewhere(copies.sequencer)
        outcome = archive_tables(
            catalog, copies.sequencer, copies.keepers, copies.cut.topic_ids[topics.journal], report
        )
        told = ARCHIVEDS.get(copies.sequencer, ARCHIVED)
        if outcome.written and outcome.written[0].ordinal == 1:
            kept_from = (CALENDARS.get(copies.sequencer, CALENDAR) or Calendar()).kept_from
            lacks = f", which lacks any close before {kept_from}, as those days have left the book" if kept_from else ""
            warn(f"started a new archive at {catalog.address}{lacks}" + (f"; {elsewhere}" if elsewhere else ""))
        elif elsewhere:
            warn(f"{catalog.address} would be a new archive: {elsewhere}")
    if outcome.latest is not None and (word := Archived(catalog.address, outcome.latest.close)) != told:
        value = RECORDS.encode([Raw(encode(word))])
        produce_and_wait(new_producer(cluster.settings), topics.gather, value, partition=0)
    return outcome


def archive_tables(
    catalog: Catalog, sequencer: Readable, keepers: Sequence[Readable], journal_id: str, report: Report
) -> Outcome:
    """Write each close that can no longer be reopened, is still kept, and is not yet in the archive.

    The tables must be at one sequence number, and not amid a close.
    """
    latest, calendar = catalog.latest(), CALENDARS.get(sequencer, CALENDAR) or Calendar()
    catalog.check_belongs_to(sequencer, latest)
    after = None if latest is None else latest.close.date
    final = {close.date for close in calendar.final_closes() if close.date >= calendar.kept_from}
    due = [close for close in calendar.close_ids() if close.date in final and close.date > (after or "")]
    if not due:
        return Outcome([], latest)
    gaps = [] if latest is None else list(latest.gaps)
    if after is not None and shifted(after, 1) < calendar.kept_from:
        gaps.append((shifted(after, 1), shifted(calendar.kept_from, -1)))
    written = []
    with scratch_store() as scratch:
        report("sorting the postings")
        days = ClosedDays([*map(_book_of, keepers)], after, [close.date for close in due], scratch)
        for close in due:
            report(f"archiving the close of {close.date}")
            ordinal = catalog.claim(close)
            files = _CloseWriter(catalog, days, close, ordinal).write()
            written.append(Manifest(LAYOUT, ordinal, close, journal_id, days.dates(close.date), gaps, files))
            catalog.finish(written[-1])
    return Outcome(written, written[-1])


def _book_of(table: Readable) -> Book:
    configuration = CONFIGURATIONS.get(table, CONFIGURATION_KEY)
    if configuration is None or upgrade.is_due(table):
        raise PosbookError("the book's tables are not yet upgraded: start a worker of this release first")
    return Book(Transaction(Overlay(table), 0), configuration.rules)


class _CloseWriter:
    def __init__(self, catalog: Catalog, days: ClosedDays, close: CloseId, ordinal: int) -> None:
        self._catalog, self._days, self._close, self._ordinal = catalog, days, close, ordinal

    def write(self) -> dict[str, File]:
        days, date, files = self._days, self._close.date, {}
        maker = RowMaker()
        files["positions"] = self._table("positions", (maker.position(*each) for each in days.positions(date)), maker)
        with TemporaryFile() as own_index:
            maker = RowMaker()
            with RowWriter(own_index, index.SCHEMA, self._close) as indexer:
                files["postings"] = self._table("postings", self._postings(maker, indexer), maker)
            maker = RowMaker()
            files["trades"] = self._table("trades", (maker.trade(*each) for each in days.trades(date)), maker)
            files["index"] = self._index(own_index)
        return files

    def _postings(self, maker: RowMaker, indexer: RowWriter) -> Iterator[Row]:
        postings = self._days.postings(self._close.date)
        for (account, symbol), same in groupby(postings, lambda each: (each.owner.account, symbol_of(each.series))):
            has_moved = False
            for posted in same:
                line = posted.line()
                has_moved |= line.moves_quantity()
                yield maker.posting(posted, line)
            indexer.add(index.Entry(account or "", symbol, 1, int(has_moved)).row())

    def _table(self, table: str, rows: Iterable[Row], maker: RowMaker) -> File:
        with TemporaryFile() as stream:
            with RowWriter(stream, SCHEMAS[table], self._close) as writer:
                for row in rows:
                    writer.add(row)
            return self._publish(table_file(table, self._close.date), stream, maker.oversized)

    def _index(self, own: IO[bytes]) -> File:
        with ExitStack() as stack, TemporaryFile() as stream:
            files = {self._ordinal: own}
            for earlier in index.merged_into(self._ordinal):
                place, copy = index_file(earlier), stack.enter_context(TemporaryFile())
                with self._catalog.failing_to("read", place.path()):
                    self._catalog.sink().fetch(place.folder, place.name, copy)
                files[earlier] = copy
            with self._catalog.failing_to("merge", "the index"), RowWriter(stream, index.SCHEMA, self._close) as writer:
                for entry in index.merge(self._ordinal, files):
                    writer.add(entry.row())
            return self._publish(index_file(self._ordinal), stream, 0)

    def _publish(self, place: Place, stream: BufferedRandom, oversized: int) -> File:
        """Publish a file, and return its entry for the manifest.

        A whole file from an earlier attempt stands, even if another release of pyarrow gave it other bytes.
        """
        sink = self._catalog.sink(place.table)
        with suppress(OSError):  # a part that stays is in nobody's way
            sink.clear_leftovers(place.folder, place.name)
        with self._catalog.failing_to("write", place.path()):
            stream.seek(0)
            try:
                published = sink.publish(place.folder, place.name, lambda into: shutil.copyfileobj(stream, into))
            except OtherContentError:
                stream.seek(0)
                stream.truncate()
                sink.fetch(place.folder, place.name, stream)
                published = measure(stream)
            return File(place.path(), parquet.count_rows(stream, self._close), oversized, *published)
