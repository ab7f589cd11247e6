"""Telling a table from a file of messages, and reading either."""

import re
from collections.abc import Callable, Iterator

from posbook.client.loading.from_csv import TableReader
from posbook.client.loading.from_reports import ReportReader
from posbook.client.loading.items import Choices, Content, FileLine, Item
from posbook.client.loading.problems import Problems
from posbook.formats.csv.table import CsvTable
from posbook.formats.csv.text import BadFileError, Text
from posbook.settings import Settings

# Avro as a container, a single object, and in Confluent's framing.
_BINARY_STARTS = (b"Obj\x01", b"\xc3\x01", b"\x00\x00")
_MARKUP = re.compile(r"(?:[\s\ufeff]++|#[^\r\n]*+)*+(?:<[?!A-Za-z]|\{|\[\s*[{\]])")
_TAG_VALUE = re.compile(r"(?<![0-9])(?:8=FIXT?\.\d|35=\w{1,2}\s*(?:[\x01|\\\u2401]|\^A|<SOH>))")


def read_file(
    file: str, data: bytes, choices: Choices, settings: Settings, problems: Problems, advance: Callable[[int], None]
) -> Iterator[Item]:
    """Yield the items in a CSV file or a file of reports, and report its faults to `problems`.

    `advance` is told how many of the bytes are done.
    """
    try:
        text = Text(data, choices.encoding)
        table = _table(text, choices)
        if table is not None:
            if table.is_encoding_guessed:
                problems.warn(FileLine(file, 1), "this is not UTF-8, so it is read as Windows-1252; see --encoding")
            yield from TableReader(file, table, choices, settings, problems).items(advance)
        elif choices.content in (None, Content.POSITIONS):
            yield from ReportReader(choices, settings, problems).items(file, data, advance)
        else:
            raise BadFileError(f"{choices.content} are loaded from CSV; `posbook send` sends FIX messages")
    except BadFileError as error:
        problems.fault(FileLine(file, error.line), str(error))


def _table(text: Text, choices: Choices) -> CsvTable | None:
    """None for messages. A header is looked for before tag=value is, since a cell may quote a message."""
    if text.start.startswith(_BINARY_STARTS) and text.marked_encoding() != "utf-32":
        return None
    start = text.start.decode(text.marked_encoding() or "utf-8", "replace")
    if not start.strip("\ufeff \t\r\n"):
        raise BadFileError("the file is empty")
    if _MARKUP.match(start):
        return None
    try:
        return CsvTable(text, choices.columns)
    except BadFileError:
        if _TAG_VALUE.search(start):
            return None
        raise
