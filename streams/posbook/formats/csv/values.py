"""Reading each column of a table as canonical FIX text."""

import re
from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from typing import TypeVar

from posbook.formats.csv import cells
from posbook.formats.csv.columns import INSTRUMENT, QUANTITIES
from posbook.formats.csv.dates import Dates, Order, order_shown_by
from posbook.formats.csv.numbers import Mark, Numbers, mark_shown_by
from posbook.formats.csv.table import CsvTable
from posbook.messages import dictionary
from posbook.messages.values import BadValueError, canonical

T = TypeVar("T")


def _with_underlying(*names: str) -> set[str]:
    return {*names, *(f"Underlying{name}" for name in names)}


_PRICES = frozenset({"SettlPrice", *_with_underlying("StrikePrice")})
_NUMBERS = _PRICES | {*QUANTITIES, *_with_underlying("ContractMultiplier")}
_MATURITIES = frozenset(_with_underlying("MaturityMonthYear", "MaturityDate"))
_DATES = _MATURITIES | {"ClearingBusinessDate"}
_DASHES = frozenset({"-", "--", "\u2013", "\u2014"})
_NOTHING = _DASHES | {"n/a", "na", "null", "none", "nan", "\\n"}
# Any text can be a name: NA and NAN are tickers.
_NAMES = frozenset({"Symbol", "SecurityID", "UnderlyingSymbol", "UnderlyingSecurityID"})

# Western words have accents here and there; Cyrillic or Chinese read as Windows-1252 is nothing else.
_OTHER_SCRIPT = re.compile(r"[^\x00-\x7f]{3}|[\xa1-\xa9\xab-\xbf][^\x00-\x7f]")


class Values:
    """This makes a reader for each column of a table. The readers share one decimal mark and one order of dates."""

    def __init__(self, table: CsvTable, mark: Mark | None, order: Order | None) -> None:
        self._table = table
        marks = cache(partial(self._survey, _NUMBERS, mark_shown_by))
        self._numbers = Numbers(mark, table.separator == ",", marks)
        self._dates = Dates(order, cache(partial(self._survey, _DATES, order_shown_by)))

    def _survey(self, names: frozenset[str], shown_by: Callable[[str], T | None]) -> set[T]:
        remembered = lru_cache(maxsize=4096)(shown_by)
        return {shown for text in self._texts(names) if (shown := remembered(text)) is not None}

    def _texts(self, names: frozenset[str]) -> Iterator[str]:
        places = [place for place, name in enumerate(self._table.columns) if name in names]
        for _, row in self._table.rows():
            yield from (cells.tidy(row[place]) for place in places if place < len(row))

    def reader(self, name: str) -> Callable[[str], str | None]:
        """Return the function that reads a column's cells as FIX text.

        That function gives None for a cell that says nothing, and raises BadValueError for a bad one.
        """
        return lru_cache(maxsize=4096)(self._exact(name) if self._table.is_own else self._liberal(name))

    def _exact(self, name: str) -> Callable[[str], str | None]:
        known = dictionary.fields()
        field = known.get(name) or known["LongQty" if name in _NUMBERS else "PartyID"]
        liberal = self._liberal(name)

        def read_cell(cell: str) -> str | None:
            try:
                return canonical(field, cells.exact(cell))
            except BadValueError:  # someone has edited the file
                return liberal(cell)

        return read_cell

    def _liberal(self, name: str) -> Callable[[str], str | None]:
        read: Callable[[str], str]
        if name in _NUMBERS:
            read = self._numbers.read_price if name in _PRICES else self._numbers.read
        elif name in _DATES:
            read = self._dates.read_maturity if name in _MATURITIES else self._dates.read
        else:
            read = cells.reader_of(name)
        is_optional = name in INSTRUMENT and name not in _NAMES
        nothing = _NOTHING if is_optional else _DASHES if name in INSTRUMENT else frozenset()

        def read_cell(cell: str) -> str | None:
            text = cells.tidy(cell)
            if not text or text.lower() in nothing:
                return None
            if self._table.is_encoding_guessed and _OTHER_SCRIPT.search(text):
                raise BadValueError("does not look like Windows-1252: --encoding names the file's, such as cp1251")
            # The accounting format shows zero as a dash.
            return "0" if text in _DASHES and name in QUANTITIES else read(text)

        return read_cell
