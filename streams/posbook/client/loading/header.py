"""What a table holds, by its header, and whether a column that is not understood could matter."""

import re
from itertools import islice

from posbook.client.loading.items import Content, FileLine
from posbook.client.loading.problems import Problems
from posbook.formats.csv import cells, dates
from posbook.formats.csv.columns import INSTRUMENT, QUANTITIES, nearest, plain, sounds_meaningful
from posbook.formats.csv.numbers import readings
from posbook.formats.csv.table import CsvTable
from posbook.messages.values import BadValueError, shown

_USED = {
    Content.DEFINITIONS: frozenset({*INSTRUMENT, "Type"}),
    Content.POSITIONS: frozenset(
        {*INSTRUMENT, "Type", *QUANTITIES, "Firm", "Account", "ClearingBusinessDate", "Side", "PosType"}
    ),
    Content.PRICES: frozenset(
        {*INSTRUMENT, "Type", "ClearingBusinessDate", "SettlPrice", "SettlPriceType", "MDEntryType"}
    ),
}
_IDENTITY = frozenset(
    {"Symbol", "SecurityID", "MaturityMonthYear", "PutOrCall", "StrikePrice", "SymbolSfx", "OptAttribute"}
)
_SAMPLE_ROWS = 1000
_MONTH = re.compile(r"20\d\d-?(0[1-9]|1[0-2])|[A-Za-z]{3}[- ]?\d\d")


def place_of(file: str, table: CsvTable, line: int, index: int) -> FileLine:
    """Return where a cell is, with its column's heading, for an error message."""
    return FileLine(file, line, index + 1, shown(table.header[index]) if index < len(table.header) else "")


def content_of(table: CsvTable) -> Content | None:
    """Return what a table holds, judged by its header, or None if that does not tell."""
    names = set(table.columns)
    if names.intersection(QUANTITIES):
        return Content.POSITIONS
    if names & {"Account", "Firm", "Side"}:
        return None
    return Content.PRICES if "SettlPrice" in names else Content.DEFINITIONS


def used_columns(
    file: str, table: CsvTable, stated: Content | None, problems: Problems
) -> tuple[Content, dict[str, int]]:
    """Return what the table holds, and the index of each column that is read. The header's faults are reported."""
    content = stated or content_of(table) or Content.POSITIONS
    names = set(table.columns)
    # A column of numbers may be the quantity that was not found, or the other side of the one that was.
    lacks_quantity = (stated is None and content is not Content.POSITIONS) or len(names & {"LongQty", "ShortQty"}) == 1
    lacks_symbol = not names & {"Symbol", "SecurityID"}
    used: dict[str, int] = {}
    for index, name in enumerate(table.columns):
        place = place_of(file, table, table.line, index)
        if name is None:
            if sample := _sample(table, index):
                matters = lacks_symbol or _may_matter(table.header[index], sample, lacks_quantity)
                _tell_unknown(place, matters, problems)
        elif name in used:
            other = shown(table.header[used[name]])
            problems.fault(place, f"this column and {other} both give {name}: --ignore-column leaves one out")
        elif name in _USED[content]:
            used[name] = index
            if content is Content.POSITIONS and plain(place.heading) == "tradedate" and len(_sample(table, index)) > 1:
                problems.fault(place, "these look like the dates of lots, not business dates: see --ignore-column")
    start = FileLine(file, table.line)
    if content is Content.POSITIONS and not used.keys() & QUANTITIES:
        problems.fault(start, "there is no column for the quantity, or for long and short: --column HEADER=quantity")
    if content is Content.PRICES and "SettlPrice" not in used:
        problems.fault(start, "there is no column for the price: --column HEADER=price")
    if stated is None and content is Content.DEFINITIONS and not used.keys() - _IDENTITY:
        problems.fault(start, "there is no quantity, price or term: --column HEADER=MEANING, or --kind definitions")
    if lacks_symbol:
        problems.warn(start, "there is no column for the symbol, so each row is taken for cash in its currency")
    return content, used


def _sample(table: CsvTable, index: int) -> set[str]:
    filled = (text for _, row in table.rows() if index < len(row) and (text := cells.tidy(row[index])))
    return set(islice(filled, _SAMPLE_ROWS))


def _may_matter(heading: str, sample: set[str], lacks_quantity: bool) -> bool:
    return (
        sounds_meaningful(heading)
        or all(map(_is_side_or_right, sample))
        or all(map(_is_date, sample))
        or (lacks_quantity and any(map(_is_number, sample)))
    )


def _tell_unknown(place: FileLine, matters: bool, problems: Problems) -> None:
    name = place.heading or str(place.column)
    ways = f"--column '{name}={nearest(name) or 'MEANING'}' reads it, --ignore-column '{name}' leaves it out"
    if matters:
        problems.fault(place, f"this column is unknown, and may change what is booked: {ways}")
    else:
        problems.warn(place, f"this column is unknown, and is not read: {ways}")


def _is_side_or_right(text: str) -> bool:
    word = plain(text)
    return text in ("+", "-") or (not word.isdigit() and (word in cells.SIDES or word in cells.RIGHTS))


def _is_date(text: str) -> bool:
    return bool(_MONTH.fullmatch(text) and dates.month_of(text)) or (len(text) > 5 and bool(dates.readings(text)))


def _is_number(text: str) -> bool:
    try:
        return bool(readings(text))
    except BadValueError:
        return True
