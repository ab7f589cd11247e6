"""Positions, prices or definitions from the rows of a table."""

from collections.abc import Callable, Iterator

from posbook.book.instrument import CALL, PUT, Instrument
from posbook.book.refusals import RefusedError
from posbook.client.loading.defaults import Defaults
from posbook.client.loading.header import place_of, used_columns
from posbook.client.loading.items import Choices, Content, FileLine, Item
from posbook.client.loading.problems import Problems
from posbook.client.loading.quantities import UNTYPED, negated, position_in, total
from posbook.formats.csv import cells
from posbook.formats.csv.columns import QUANTITIES, ROW_SIDES, TRADE, UNDERLYING, plain
from posbook.formats.csv.table import CsvTable
from posbook.formats.csv.values import Values
from posbook.messages.instruments import read_instrument
from posbook.messages.message import Fields
from posbook.messages.values import BadValueError, shown
from posbook.settings import Settings

_TOTALS = frozenset({"total", "totals", "subtotal", "grandtotal", "sum", "summe", "gesamt"})
_TICKERS = frozenset({"TOTAL", "SUM"})
_ID_SOURCES = {"cusip": "1", "sedol": "2", "isin": "4"}
_SETTLEMENT_PRICE = "6"
_THEORETICAL = "2"

Row = dict[str, str]


class _BadRowError(Exception):
    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.name = name


class TableReader:
    """This reads the positions, prices or definitions in a CSV table."""

    def __init__(self, file: str, table: CsvTable, choices: Choices, settings: Settings, problems: Problems) -> None:
        self._file, self._table, self._choices, self._problems = file, table, choices, problems
        self._defaults = Defaults(choices, settings, problems)
        faults_before = problems.faults
        self._content, self._used = used_columns(file, table, choices.content, problems)
        self._is_understood = problems.faults == faults_before
        values = Values(table, choices.mark, choices.order)
        self._readers = [(name, index, values.reader(name)) for name, index in self._used.items()]
        self._naming = [self._used[name] for name in ("Firm", "Account", "Symbol", "SecurityID") if name in self._used]
        self._typed_rows = list(dict.fromkeys(_row_type(name) for name in self._used if name in ROW_SIDES))
        self._underlying = [name for name in self._used if name in UNDERLYING]
        self._is_report = "PosMaintRptID" in table.columns and bool(self._typed_rows)
        self._headings = {name: shown(table.header[index]) for name, index in self._used.items()}
        self._id_source = _ID_SOURCES.get(plain(self._headings.get("SecurityID", "")))
        self._has_dates: bool | None = None

    def items(self, advance: Callable[[int], None]) -> Iterator[Item]:
        """Yield an item for each sound row, and report the faults of the others.

        `advance` is told how many of the file's bytes are done.
        """
        header = self._table.header
        trade_id = header.index(TRADE[0]) if self._is_report and TRADE[0] in header else None
        for line, row in self._table.rows(advance, self._warn_of_comment):
            cut = self._cut(line, row)
            if trade_id is not None and "".join(row[trade_id : trade_id + 1]) and not cut:
                continue  # its position's own row counts it
            if not self._table.is_own and self._is_total(row):
                self._problems.warn(FileLine(self._file, line), "this row is taken for a total, and left out")
            elif cut:
                self._problems.fault(FileLine(self._file, line, len(row) + 1), cut)
            # Under a faulty header each row would repeat that fault, so only its cells are checked.
            elif (read := self._read(line, row)) is not None and self._is_understood:
                try:
                    if (item := self._item(line, read)) is not None:
                        yield item
                except _BadRowError as error:
                    self._problems.fault(self._place(line, error.name), str(error))

    def _warn_of_comment(self, line: int) -> None:
        text = "this row is taken for a comment, and left out: quote a name that starts with #"
        self._problems.warn(FileLine(self._file, line), text)

    def _cut(self, line: int, row: list[str]) -> str | None:
        """Return the error text if the row is cut short.

        Exports leave out a row's last cells when they are empty, but then they end its line.
        """
        header = self._table.header
        if len(row) >= len(header):
            return None
        if self._table.is_own:
            return "the row is cut short"
        if line == self._table.unended_line and any(header[len(row) :]):
            return f"the row is cut short: it has {len(row)} of {len(header)} cells, and no line end"
        return None

    def _place(self, line: int, name: str) -> FileLine:
        return FileLine(self._file, line, self._used.get(name, 0) + 1, self._headings.get(name, ""))

    def _is_total(self, row: list[str]) -> bool:
        names = [row[index] for index in self._naming if index < len(row) and row[index].strip()]
        label = names[-1] if names else row[0]
        if label.lstrip().startswith("'"):
            return False
        if len(names) > 1:
            # An account's subtotal repeats the account, and has its label in the place of the instrument.
            places = (self._used[name] for name in ("Symbol", "SecurityID") if name in self._used)
            return (
                plain(label) in _TOTALS
                and label.strip() not in _TICKERS
                and [row[index] for index in places if index < len(row) and row[index].strip()] == [label]
            )
        # With no account beside it to tell by, TOTAL may be a ticker.
        is_ticker = label.isupper() and (len(self._naming) == 1 or self._content is not Content.POSITIONS)
        return plain(label) in _TOTALS and not is_ticker

    def _read(self, line: int, row: list[str]) -> Row | None:
        width = len(self._table.header)
        if len(row) > width and "".join(row[width:]).strip():
            text = f"the row has {len(row)} cells and the header {width}: quote a value that holds the separator"
            self._problems.fault(FileLine(self._file, line, width + 1), text)
            return None
        if len(row) < width:
            row = row + [""] * (width - len(row))
        read: Row = {}
        is_sound = True
        for name, index, reader in self._readers:
            try:
                if (cell := row[index]) and (value := reader(cell)) is not None:
                    read[name] = value
            except BadValueError as error:
                self._problems.fault(place_of(self._file, self._table, line, index), f"'{shown(cell)}' {error}")
                is_sound = False
        return read if is_sound else None

    def _item(self, line: int, row: Row) -> Item | None:
        instrument, place = self._instrument(row), FileLine(self._file, line)
        if self._content is Content.DEFINITIONS:
            if len(row) == 1 and self._choices.content is None:
                raise _BadRowError("Symbol", "the row defines no terms; --kind definitions sends it all the same")
            return Item(self._content, place, instrument)
        date = self._date(line, row)
        if self._content is Content.PRICES:
            return Item(self._content, place, instrument, date, price=_price(row))
        long, short = self._sides(row, instrument)
        firm = self._defaults.firm(self._place(line, "Firm"), row.get("Firm"))
        account = self._defaults.account(self._place(line, "Account"), row.get("Account"))
        if firm is None or account is None:
            return None
        return Item(self._content, place, instrument, date, firm, account, long, short, is_report=self._is_report)

    def _date(self, line: int, row: Row) -> str:
        name = "ClearingBusinessDate"
        if name not in row and name in self._used and self._choices.date is None and not self._is_report:
            if self._has_dates is None:
                index = self._used[name]
                self._has_dates = any("".join(other[index : index + 1]).strip() for _, other in self._table.rows())
            if self._has_dates:
                raise _BadRowError(name, "there is no date, though other rows have one: give --date")
        return self._defaults.date(self._place(line, name), row.get(name))

    def _instrument(self, row: Row) -> Instrument:
        fields: Fields = dict(row)
        if (kind := row.get("Type")) is not None:
            name = "PutOrCall" if kind in (PUT, CALL) else "SecurityType"
            if fields.setdefault(name, kind) != kind:
                raise _BadRowError("Type", f"this contradicts the column {self._headings[name]}")
        if self._id_source and "SecurityID" in row:
            fields.setdefault("SecurityIDSource", self._id_source)
        _move_month(fields, "")
        if underlying := {name: row[name] for name in self._underlying if name in row}:
            _move_month(underlying, "Underlying")
            fields["NoUnderlyings"] = [underlying]
        for name in ("ContractMultiplier", "UnderlyingContractMultiplier"):
            if name in row and (row[name] == "0" or row[name].startswith("-")):
                raise _BadRowError(name, f"the multiplier {row[name]} is not above zero")
        try:
            instrument = read_instrument(fields)
        except RefusedError as refused:
            raise _BadRowError("PutOrCall", str(refused)) from None
        # Beside a column of symbols, a currency alone is more likely a symbol left out than a cash balance.
        is_blank = "Symbol" in self._used and "Symbol" not in row and "SecurityID" not in row
        if instrument is None or (is_blank and not self._is_report and row.get("SecurityType") != "CASH"):
            raise _BadRowError("Symbol", "there is no symbol; that of a cash balance is its currency")
        return instrument if self._is_report else self._checked(fields, instrument)

    def _checked(self, fields: Fields, instrument: Instrument) -> Instrument:
        if "NoUnderlyings" in fields and instrument.underlying is None:
            raise _BadRowError("UnderlyingSymbol", "the underlying has terms but no symbol")
        if instrument.put_or_call is None and instrument.strike == "0":  # how exports fill the column for a future
            return (
                read_instrument({name: value for name, value in fields.items() if name != "StrikePrice"}) or instrument
            )
        if instrument.put_or_call is not None and instrument.strike is None:
            raise _BadRowError("StrikePrice", "the option has no strike")
        if instrument.put_or_call is None and instrument.strike is not None:
            raise _BadRowError("PutOrCall", "there is a strike, but neither put nor call")
        return instrument

    def _sides(self, row: Row, instrument: Instrument) -> tuple[str | None, str | None]:
        """With a column for the side, a row gives that side alone."""
        first = next(name for name in self._used if name in QUANTITIES)
        rows = {
            name: (row.get(f"{name}Long", "0"), row.get(f"{name}Short", "0"))
            for name in self._typed_rows
            if f"{name}Long" in row or f"{name}Short" in row
        }
        if not rows and (sides := _plain_sides(row)) is not None:
            rows[row.get("PosType", UNTYPED)] = sides
        try:
            long, short = position_in(rows, self._choices.row)
        except BadValueError as error:
            raise _BadRowError(first, f"{shown(instrument.label(), 80)} {error}") from None
        if long.startswith("-") or short.startswith("-"):
            raise _BadRowError(first, f"the position is {long}/{short}, but neither side can be negative")
        side = row.get("Side")
        if side is None and "Side" in self._used and long != "0" and not row.keys() & {"LongQty", "ShortQty"}:
            raise _BadRowError("Side", "there is no side")
        if side is not None and (short if side == cells.LONG else long) != "0":
            raise _BadRowError("Side", f"the side is {side}, but the quantity is {long}/{short}")
        return None if side == cells.SHORT else long, None if side == cells.LONG else short


def _row_type(name: str) -> str:
    return name.removesuffix("Long").removesuffix("Short")


def _move_month(fields: Fields, prefix: str) -> None:
    """Move a month from MaturityDate(541) to MaturityMonthYear(200).

    A column of expiries often holds months, which MaturityDate(541) cannot.
    """
    name = f"{prefix}MaturityDate"
    if name in fields and not (len(fields[name]) == 8 and fields[name].isdigit()):
        fields.setdefault(f"{prefix}MaturityMonthYear", fields.pop(name))


def _plain_sides(row: Row) -> tuple[str, str] | None:
    net = row.get("Quantity")
    if "LongQty" in row or "ShortQty" in row:
        long, short = row.get("LongQty", "0"), row.get("ShortQty", "0").removeprefix("-")  # often shown with a minus
        if long.startswith("-"):
            raise _BadRowError("LongQty", f"'{long}' is negative, which a long quantity cannot be")
        if net is not None and net != total(long, negated(short)):
            raise _BadRowError("Quantity", f"'{net}' is not long {long} less short {short}")
        return long, short
    if net is None:
        return None
    return ("0", net.removeprefix("-")) if net.startswith("-") or row.get("Side") == cells.SHORT else (net, "0")


def _price(row: Row) -> str:
    if row.get("MDEntryType", _SETTLEMENT_PRICE) != _SETTLEMENT_PRICE:
        raise _BadRowError("MDEntryType", f"'{shown(row['MDEntryType'])}' is not 6, a settlement price")
    # A FIX 4.4 report must have a price, and gives a theoretical zero where it knows none.
    if "SettlPrice" not in row or (row["SettlPrice"], row.get("SettlPriceType")) == ("0", _THEORETICAL):
        raise _BadRowError("SettlPrice", "there is no price")
    return row["SettlPrice"]
