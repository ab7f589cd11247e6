"""The archive's files, and which closes it holds.

Closes are counted from 1. A close is first claimed under its ordinal, then its files are published, and last its
manifest. Nothing is ever replaced, so of two books that want the same ordinal only one gets it.
"""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

from msgspec import DecodeError, Struct, json

from posbook import sinks
from posbook.book.dates import CALENDARS, Calendar, CloseId
from posbook.book.keys import CALENDAR
from posbook.errors import PosbookError
from posbook.settings import Settings
from posbook.settings.destinations import Destination
from posbook.storage.table import Readable
from posbook.topology.sequencer.archiving import ARCHIVED, ARCHIVEDS

LAYOUT = 1
_CLOSES, _CLAIMS = "closes", "claims"
_NEW_PLACE = "Set archive_to to a new place"
_MANIFEST_NAME = re.compile(r"([0-9]{6,})_([0-9]{8})\.json")


class Place(NamedTuple):
    """Where a file is. A sink reaches one folder deep, so each `table` has a sink of its own; "" is the root."""

    table: str
    folder: str
    name: str

    def path(self) -> str:
        """Return its path below the archive's root."""
        return "/".join(filter(None, self))


def table_file(table: str, date: str) -> Place:
    """Return the place of a close's positions, postings or trades."""
    return Place(table, f"close_date={date[:4]}-{date[4:6]}-{date[6:]}", f"{table}.parquet")


def index_file(ordinal: int) -> Place:
    """Return the place of the index that was written with a close."""
    return Place("", "index", f"{ordinal:06}.parquet")


class File(Struct):
    """One file of a close. `oversized` counts the numbers that are only in a `_text` column."""

    path: str
    rows: int
    oversized: int
    size_bytes: int
    sha256: str


class Manifest(Struct):
    """This marks a close as whole. `journal_id` tells which book wrote it, and changes with an import.

    `dates` are those whose positions it has. Each of `gaps` is the first and the last of some dates, up to this close,
    that left the tables while this archive was not set.
    """

    layout: int
    ordinal: int
    close: CloseId
    journal_id: str
    dates: list[str]
    gaps: list[tuple[str, str]]
    files: dict[str, File]

    def summary(self, earlier: int = 0) -> str:
        """Return a line that names the close and counts its rows. `earlier` closes were written with it."""
        counts = ", ".join(f"{file.rows:,} {table}" for table, file in self.files.items() if table != "index")
        oversized = sum(file.oversized for file in self.files.values())
        return (
            f"the close of {self.close.date} ({counts})"
            + (f" and {earlier:,} before it" if earlier else "")
            + (f"; {oversized:,} numbers are too large for DECIMAL(38, 18), and are in _text columns" * bool(oversized))
        )


class Catalog:
    """The archive that some settings name. It lists the closes once, and then knows of those that it adds."""

    def __init__(self, settings: Settings) -> None:
        if settings.archive_to is None:
            raise PosbookError("no archive is set: give archive_to in --config, or POSBOOK_ARCHIVE_TO")
        self.address = settings.archive_address() or ""
        self._destination = settings.destination_at(settings.archive_to)
        self._sinks: dict[str, sinks.Sink] = {}

    def close(self) -> None:
        """Close its sinks."""
        for sink in self._sinks.values():
            sink.close()

    def sink(self, table: str = "") -> sinks.Sink:
        """Return the sink of a table's folder, or of the root."""
        if table not in self._sinks:
            url = f"{self._destination.url.rstrip('/')}/{table}"
            given = self._destination.model_dump(exclude_unset=True)
            self._sinks[table] = sinks.open_sink(Destination.model_validate(given | {"url": url}))
        return self._sinks[table]

    @contextmanager
    def failing_to(self, verb: str, what: str) -> Iterator[None]:
        """Turn a failure to read or write a part of the archive into a PosbookError that names it."""
        try:
            yield
        except (OSError, DecodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise PosbookError(f"cannot {verb} {what} of the archive {self.address}: {cause}") from None

    @cached_property
    def dates(self) -> list[str]:
        """The date of each whole close, in order."""
        with self.failing_to("list", "the closes"):
            names = self.sink().names_in(_CLOSES)
        found = sorted((int(match[1]), match[2]) for match in map(_MANIFEST_NAME.fullmatch, names) if match)
        for expected, (ordinal, _) in enumerate(found, 1):
            if ordinal != expected:
                raise PosbookError(
                    f"the archive {self.address} is damaged: it needs one {_CLOSES}/{expected:06}_*.json"
                )
        return [date for _, date in found]

    def latest(self) -> Manifest | None:
        """Return the manifest of the last whole close, if there is any."""
        if not self.dates:
            return None
        name, stream = f"{len(self.dates):06}_{self.dates[-1]}.json", io.BytesIO()
        with self.failing_to("read", f"{_CLOSES}/{name}"):
            self.sink().fetch(_CLOSES, name, stream)
            manifest = json.decode(stream.getvalue(), type=Manifest)
        if manifest.layout != LAYOUT:
            raise PosbookError(f"the archive {self.address} has layout {manifest.layout}, which needs a later release")
        return manifest

    def check_belongs_to(self, sequencer: Readable, latest: Manifest | None, advice: str = _NEW_PLACE) -> None:
        """Raise PosbookError unless it ends with one of this book's closes, and has all that the book relies on.

        `advice` is what to do if it is another book's.
        """
        told, calendar = ARCHIVEDS.get(sequencer, ARCHIVED), CALENDARS.get(sequencer, CALENDAR) or Calendar()
        if latest and latest.close not in calendar.close_ids() and (told is None or told.close != latest.close):
            raise self._of_another_book(f"its close of {latest.close.date} is not one that this book knows", advice)
        if told and told.address == self.address and (latest is None or latest.close.date < told.close.date):
            raise PosbookError(
                f"the archive {self.address} lacks the close of {told.close.date}, which was written to it."
                " Mount or restore it, or set archive_to to a new place"
            )

    def left_elsewhere(self, sequencer: Readable) -> str | None:
        """Return words for where the book has archived instead, if this archive is empty and it has."""
        told = ARCHIVEDS.get(sequencer, ARCHIVED)
        if self.dates or told is None:
            return None
        return f"this book has archived up to the close of {told.close.date} to {told.address}"

    def claim(self, close: CloseId) -> int:
        """Reserve the next ordinal for a close, and return it. The same close may claim it again."""
        ordinal = len(self.dates) + 1
        name = f"{ordinal:06}.json"
        with self.failing_to("write", f"{_CLAIMS}/{name}"):
            try:
                self.sink().publish(_CLAIMS, name, lambda stream: stream.write(json.encode(close)))
            except sinks.OtherContentError:
                raise self._of_another_book(f"{_CLAIMS}/{name} is for another close") from None
        return ordinal

    def finish(self, manifest: Manifest) -> None:
        """Mark the claimed close as whole."""
        name = f"{manifest.ordinal:06}_{manifest.close.date}.json"
        with self.failing_to("write", f"{_CLOSES}/{name}"):
            self.sink().publish(_CLOSES, name, lambda stream: stream.write(json.format(json.encode(manifest)) + b"\n"))
        self.dates.append(manifest.close.date)

    def _of_another_book(self, evidence: str, advice: str = _NEW_PLACE) -> PosbookError:
        return PosbookError(f"the archive {self.address} is another book's: {evidence}. {advice}")
