"""A position's history, read from the archive. The index says which closes to open, so the others cost nothing."""

from bisect import bisect_left
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import IO, NamedTuple, TypeVar

from msgspec import json

from posbook.book.dates import shifted
from posbook.book.history import EVERY_FIRM, HistoryLine
from posbook.book.keys import CALENDAR
from posbook.book.owner import Owner
from posbook.book.refusals import Reason
from posbook.engine.cluster import Cluster
from posbook.engine.reading import places_of, table_at
from posbook.engine.transaction import Overlay
from posbook.errors import PosbookError
from posbook.operations.archive import index, parquet
from posbook.operations.archive.catalog import Catalog, Place, index_file, table_file
from posbook.operations.archive.columns import series_text
from posbook.operations.archive.days import symbol_of
from posbook.topology.sequencer.archiving import ARCHIVED
from posbook.topology.topics.names import Topics

T = TypeVar("T")

_LINES = json.Decoder(HistoryLine)


class Wanted(NamedTuple):
    """Whose history is wanted, and from which date.

    Without `everything`, closes in which no quantity moved are not opened. Only an operator is shown what was refused
    for lack of rights.
    """

    owner: Owner
    symbol: str
    since: str = ""
    everything: bool = True
    for_operator: bool = True


class Found(NamedTuple):
    """Lines of a history. With `has_more`, closes were left unopened. `gaps` are dates that were never archived.

    `warning` is set if the archive is empty, and the book has archived to another place.
    """

    lines: list[HistoryLine]
    has_more: bool
    gaps: list[tuple[str, str]]
    warning: str | None = None


def history_of_book(cluster: Cluster, wanted: Wanted) -> Found:
    """Return what a book's archive has of a history. Raise PosbookError if it is out of reach, or another book's."""
    topics, warning = Topics(cluster.settings.prefix), None
    with closing(Catalog(cluster.settings)) as catalog:
        latest, journal = catalog.latest(), places_of(cluster, topics.journal)[0][0]
        if latest is None or latest.journal_id != cluster.describe([journal])[journal][0]:
            # It may be new or this book may be imported. Only the sequencer's table can tell, which takes long to read.
            sequencer = Overlay(None)
            sequencer.writes |= table_at(cluster, (topics.sequencer_changelog, 0), {CALENDAR, ARCHIVED}.__contains__)
            catalog.check_belongs_to(sequencer, latest, "Check --prefix and --config")
            if elsewhere := catalog.left_elsewhere(sequencer):
                warning = (
                    f"the archive {catalog.address} is empty or missing, but {elsewhere}."
                    " Days that have left the book are missing here; check archive_to"
                )
        gaps = [] if latest is None else [gap for gap in latest.gaps if gap[1] >= wanted.since]
        return Found(*history_in(catalog, wanted), gaps, warning)


def history_in(catalog: Catalog, wanted: Wanted) -> tuple[list[HistoryLine], bool]:
    """Return an archive's lines of a history, and whether closes that moved no quantity were left unopened."""
    dates, account = catalog.dates, wanted.owner.account or ""
    too_early = bisect_left(dates, wanted.since)
    closes: dict[int, bool] = {}
    for each in index.covering(len(dates), too_early):
        look_up = partial(index.look_up, ordinal=each, account=account, symbol=wanted.symbol)
        closes |= _read(catalog, index_file(each), look_up)
    lines: list[HistoryLine] = []
    has_more = False
    for ordinal, has_moved in sorted(closes.items(), reverse=True):  # so that an error names the last that is gone
        if ordinal > too_early and (has_moved or wanted.everything):
            lines[:0] = _lines_of_close(catalog, dates[ordinal - 1], wanted)
        elif ordinal > too_early:
            has_more = True
    return lines, has_more


def _lines_of_close(catalog: Catalog, date: str, wanted: Wanted) -> list[HistoryLine]:
    try:
        return _read(catalog, table_file("postings", date), partial(_lines_in, wanted))
    except PosbookError as error:
        if not isinstance(error.__context__, FileNotFoundError):
            raise
        raise PosbookError(f"{error}. If old days were removed on purpose, give --since {shifted(date, 1)}") from None


def _read(catalog: Catalog, place: Place, read: Callable[[IO[bytes]], T]) -> T:
    with catalog.failing_to("read", place.path()):
        return catalog.sink(place.table).read_with(place.folder, place.name, read)


def _lines_in(wanted: Wanted, stream: IO[bytes]) -> list[HistoryLine]:
    account, symbol = wanted.owner.account or "", series_text(wanted.symbol)
    ranges = {"account": (account, account), "series": (symbol + "|", symbol + "}")}  # } is the character after |
    rows = parquet.rows_within(stream, ranges, ["line", "refusal_code"])
    shown = (row for row in rows if wanted.for_operator or row["refusal_code"] != Reason.UNAUTHORIZED.name)
    return [
        line
        for line in (_LINES.decode(row["line"]) for row in shown)
        if symbol_of(line.series) == wanted.symbol
        and wanted.owner.firm in (EVERY_FIRM, line.firm)
        and line.date >= wanted.since
    ]
