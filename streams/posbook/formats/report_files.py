"""Reports as a file, streamed. The same reports always give the same bytes."""

from collections.abc import Callable, Iterable, Sequence
from gzip import GzipFile
from typing import BinaryIO, NamedTuple, cast

from posbook.errors import PosbookError
from posbook.formats.avro import containers
from posbook.formats.csv import writer as csv_writer
from posbook.formats.fixjson import writer as json_writer
from posbook.formats.fixml import writer as fixml_writer
from posbook.formats.tagvalue import writer
from posbook.messages.message import FIRST_RELEASE, Format, Message
from posbook.messages.values import shown

# Takes the stream, the file's name, the reports, the message types that may be among them, and the schemas' release.
Writer = Callable[[BinaryIO, str, Iterable[Message], Sequence[str], int], None]

_GZIPPED = ".gz"


def _chunks(chunks_of: Callable[[Iterable[Message]], Iterable[bytes]]) -> Writer:
    def write(stream: BinaryIO, name: str, reports: Iterable[Message], kinds: Sequence[str], release: int) -> None:
        for chunk in chunks_of(reports):
            stream.write(chunk)

    return write


def _lines(write_one: Callable[[Message], bytes]) -> Writer:
    return _chunks(lambda reports: (write_one(report) + b"\n" for report in reports))


class FileFormat(NamedTuple):
    """A format of report files: the extension of their names, and what writes them."""

    extension: str
    write: Writer


FILE_FORMATS = {
    "fix": FileFormat("fix", _lines(writer.write)),
    "fixml": FileFormat("xml", _chunks(fixml_writer.batch)),
    "jsonl": FileFormat("jsonl", _lines(json_writer.write)),
    "avro": FileFormat("avro", containers.write),
    "csv": FileFormat("csv", lambda stream, name, reports, kinds, release: csv_writer.write_reports(stream, reports)),
}
# The file format for a request's own format.
FILE_FORMAT_OF = {Format.FIX: "fix", Format.FIXML: "fixml", Format.JSON: "jsonl", Format.AVRO: "avro"}


def _parsed(file_format: Format | str) -> tuple[FileFormat, bool]:
    name = FILE_FORMAT_OF[file_format] if isinstance(file_format, Format) else file_format
    found = FILE_FORMATS.get(name.removesuffix(_GZIPPED))
    if found is None:
        raise PosbookError(f"'{shown(name)}' is not a file format: use {', '.join(FILE_FORMATS)}, with .gz or without")
    return found, name.endswith(_GZIPPED)


def extension_of(file_format: Format | str) -> str:
    """Return the extension of a format's files. Raises PosbookError for a name that is not a file format."""
    found, is_gzipped = _parsed(file_format)
    return found.extension + _GZIPPED * is_gzipped


def write_reports(
    stream: BinaryIO,
    file_format: Format | str,
    name: str,
    reports: Iterable[Message],
    kinds: Sequence[str] = ("AP",),
    release: int = FIRST_RELEASE,
) -> None:
    """Write reports to a stream. `file_format` is a key of FILE_FORMATS, with ".gz" after it for gzip.

    Avro must know the reports' `kinds`, and the `release` of their schemas, before it starts.
    """
    found, is_gzipped = _parsed(file_format)
    if not is_gzipped:
        found.write(stream, name, reports, kinds, release)
        return
    # By default the header holds the time, and the name of the temporary file.
    with GzipFile(filename="", mode="wb", compresslevel=6, fileobj=stream, mtime=0) as zipped:
        found.write(cast(BinaryIO, zipped), name, reports, kinds, release)
