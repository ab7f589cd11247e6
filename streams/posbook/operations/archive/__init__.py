"""The archive: closed days as Parquet, in a folder or S3. docs/archive.md describes its layout.

It needs the extra `archive`. This module does not import pyarrow, so a worker pays for it only in the job's process.
"""

from importlib.util import find_spec

from posbook.book.dates import Close
from posbook.engine.cluster import Cluster
from posbook.errors import PosbookError
from posbook.operations.after_close import Job
from posbook.settings import Settings


def check(settings: Settings) -> None:
    """Raise PosbookError if an archive is set and pyarrow is not installed."""
    if settings.archive_to is not None and find_spec("pyarrow") is None:
        raise PosbookError("archive_to needs pyarrow: pip install 'posbook[archive]'")


def archive_after(cluster: Cluster, _: Close) -> str | None:
    """Archive each close that is due, and return a line for the log if there was any."""
    from posbook.operations.archive.writing import archive_book

    written = archive_book(cluster, len).written
    return f"archived {written[-1].summary(len(written) - 1)}" if written else None


AFTER_CLOSE = Job("archive", lambda settings: settings.archive_to is not None, archive_after)
