"""Finding a table's header and separator, and reading its rows."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import islice

from posbook.formats.csv.cells import SPREADSHEET_ERRORS
from posbook.formats.csv.columns import CASH, IGNORED, OTHER_CASH, REPORT_HEADERS, column_named, plain
from posbook.formats.csv.text import WINDOWS, BadFileError, Text

MAX_LINES_ABOVE_HEADER = 100

_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*[\r\n]*', re.IGNORECASE)
_NAMING = frozenset({"Symbol", "SecurityID", "Currency"})


class CsvTable:
    """This finds a CSV file's header and separator, and reads its rows.

    `columns` has each header cell's meaning, or None. `renamed` gives meanings by a header cell's plain name.
    """

    def __init__(self, text: Text, renamed: Mapping[str, str]) -> None:
        self.text, self.encoding, self._renamed = text, text.encoding(), renamed
        self.line, self.separator, self.header = self._find_header()
        self.is_encoding_guessed = self.encoding == WINDOWS and text.stated_encoding is None
        # posbook wrote it, so each cell is exactly what is meant.
        self.is_own = self.separator == "," and tuple(self.header) in REPORT_HEADERS
        self.columns = [self._meaning(name or str(number)) for number, name in enumerate(self.header, 1)]
        if self.is_own:  # in another's file, a column of cash may be a balance
            self.columns = [
                IGNORED if name in (CASH, OTHER_CASH) else meaning
                for name, meaning in zip(self.header, self.columns, strict=True)
            ]
        # Where the row that has no line end starts, once `rows` has come to it.
        self.unended_line: int | None = None

    def _meaning(self, name: str) -> str | None:
        return self._renamed.get(plain(name)) or column_named(name)

    def _find_header(self) -> tuple[int, str, list[str]]:
        lines = list(islice(self.text.lines(self.encoding), MAX_LINES_ABOVE_HEADER + 1))
        stated = _SEPARATOR_LINE.fullmatch(lines[0]) if lines else None
        separators = stated[1] if stated and stated[1] not in '"\r\n ' else _SEPARATORS
        best_line, best_count = 1, 0
        for index in range(len(lines)):
            readings = [(separator, _first_row(lines[index:], separator)) for separator in separators]
            separator, cells = max(readings, key=lambda reading: len(self._known(reading[1])))
            known = self._known(cells)
            if len(known) > 1 and known & _NAMING:
                return index + 1, separator, [cell.strip() for cell in cells]
            if len(known) > best_count:
                best_line, best_count = index + 1, len(known)
        raise BadFileError(
            "found neither FIX messages nor a CSV header with a symbol and a quantity, a price or terms, such as"
            " firm,account,symbol,quantity; --column HEADER=MEANING names a column",
            best_line,
        )

    def _known(self, cells: list[str]) -> set[str]:
        return {meaning for cell in cells[:1000] if (meaning := self._meaning(cell)) and meaning != IGNORED}

    def rows(
        self, advance: Callable[[int], None] | None = None, commented_out: Callable[[int], None] | None = None
    ) -> Iterator[tuple[int, list[str]]]:
        """Yield each row with the line that it starts on.

        Empty rows, comments and repeats of the header are left out. `commented_out` is told the line of each comment
        that has the cells of a row.
        """
        line, header = self.line, list[str]()

        def lines() -> Iterator[str]:
            """Comments go before the parser sees them, since their quotes need not pair up."""
            texts = islice(self.text.lines(self.encoding, advance), self.line - 1, None)
            for number, text in enumerate(texts, self.line):
                if "#" in text and number == line != self.line and self._is_comment(text):
                    cells = _first_row([text], self.separator)
                    if commented_out and len(cells) >= len(header) and any(cells[1:]) and cells != header:
                        commented_out(line)
                    yield ""
                    continue
                if not text.endswith(("\n", "\r")):
                    self.unended_line = line
                yield text

        # If it were not strict, a quote that is never closed would swallow the rows after it.
        reader = csv.reader(lines(), delimiter=self.separator, skipinitialspace=True, strict=True)
        try:
            header = next(reader)
            line = self.line + reader.line_num
            for cells in reader:
                if "".join(cells).strip() and cells != header:
                    yield line, cells
                line = self.line + reader.line_num
        except csv.Error as error:
            raise BadFileError(f"the quotes of the row that starts here do not pair up ({error})", line) from None

    def _is_comment(self, text: str) -> bool:
        text = text.lstrip(" ")
        if self.is_own or not text.startswith(("#", '"#')):
            return False
        first, *others = _first_row([text], self.separator) or [""]
        # Quotes make a name of it, unless it stands alone: a spreadsheet quotes a comment that holds the separator.
        return first.strip() not in SPREADSHEET_ERRORS and (text.startswith("#") or not any(others))


def _first_row(lines: list[str], separator: str) -> list[str]:
    try:
        return next(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
