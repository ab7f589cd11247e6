"""The columns of the archive's three tables, and their rows.

A number is a DECIMAL(38, 18), the widest that most engines read exactly. One that does not fit is never rounded: its
column is null, and the `_text` column beside that has it.
"""

from datetime import date
from decimal import Decimal
from functools import lru_cache

import pyarrow as pa
from msgspec import Struct, json, structs

from posbook.book.entries import AmountType
from posbook.book.history import HistoryLine, Posted
from posbook.book.instrument import Instrument
from posbook.book.numbers import plain
from posbook.book.origin import Origin
from posbook.book.owner import Owner
from posbook.book.postings import ByClose, ByReopening, ByRequest
from posbook.book.reports import Report, ReportedTrade
from posbook.book.trades import Fill
from posbook.messages.reports import position_body
from posbook.operations.archive.parquet import Row

_WHOLE_DIGITS, _FRACTION_DIGITS = 20, 18
_DECIMAL, _TEXT, _DATE = pa.decimal128(_WHOLE_DIGITS + _FRACTION_DIGITS, _FRACTION_DIGITS), pa.string(), pa.date32()

Columns = list[tuple[str, pa.DataType]]


def _texts(*names: str) -> Columns:
    return [(name, _TEXT) for name in names]


def _numbers(*names: str) -> Columns:
    return [column for name in names for column in ((name, _DECIMAL), (f"{name}_text", _TEXT))]


_POSITION = [*_texts("account", "firm", "series"), ("date", _DATE), *_texts(*Instrument.__struct_fields__)]
_ORIGIN = _texts(*Origin.__struct_fields__)
_MONEY = pa.list_(pa.struct([*_texts("type", "currency"), *_numbers("amount")]))
_AMOUNTS = ("amounts", _MONEY)
_SIDES = [*_texts("type"), *_numbers("long", "short")]
# A fill's other fields each have a column of text under their own name, or with `trade_` before it if that is taken.
_FILL_TEXTS = {
    name: f"trade_{name}" if name in dict(_POSITION + _ORIGIN) else name
    for name in Fill.__struct_fields__
    if name not in ("instrument", "quantity", "price", "business_date", "trade_date")
}
SCHEMAS = {
    "positions": pa.schema(
        [
            *_POSITION,
            *_ORIGIN,
            *_numbers("long", "short", "pledged", "price", "prior_price", "underlying_price"),
            ("rows", pa.list_(pa.struct(_SIDES))),
            _AMOUNTS,
        ]
    ),
    "postings": pa.schema(
        [
            *_POSITION,
            ("number", pa.int64()),
            ("part", pa.int64()),
            ("time", pa.timestamp("ms", "UTC")),
            *_texts("what", "sender", "request_id", "reason", "refusal", "refusal_code"),
            *_numbers("long", "short", "price"),
            ("changes", pa.list_(pa.struct([("date", _DATE), *_SIDES]))),
            _AMOUNTS,
            ("cash_adjustments", _MONEY),
            *_texts("details", "entries", "line"),
        ]
    ),
    "trades": pa.schema(
        [
            *_POSITION,
            *_ORIGIN,
            *_numbers("quantity", "price"),
            ("business_date", _DATE),
            ("trade_date", _DATE),
            *_texts(*_FILL_TEXTS.values()),
        ]
    ),
}


def series_text(series: str) -> str:
    """Return an instrument's key with a | after each part, since many tools take no zero byte in a text."""
    return series.replace("\\", "\\\\").replace("|", "\\|").replace("\0", "|")


@lru_cache(maxsize=1024)
def _date(text: str) -> date | None:
    return date.fromisoformat(text) if text else None


def _by_name(value: object) -> object:
    """Return a value with its structs' fields by name. As stored they are arrays, which would tell a reader nothing."""
    if isinstance(value, Struct):
        return {name: _by_name(each) for name, each in structs.asdict(value).items() if each is not None}
    if isinstance(value, list | tuple):
        return [_by_name(each) for each in value]
    return plain(value) if isinstance(value, Decimal) else value


def _text(value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    return plain(value) if isinstance(value, Decimal) else json.encode(_by_name(value)).decode()


@lru_cache(maxsize=4096)
def _terms(instrument: Instrument | None) -> Row:
    terms = structs.asdict(instrument or Instrument())
    return {name: _text(term) for name, term in terms.items() if term is not None}


def _position(owner: Owner, series: str, instrument: Instrument | None, day: str) -> Row:
    return _terms(instrument) | {
        "account": owner.account,
        "firm": owner.firm,
        "series": series_text(series),
        "date": _date(day),
    }


class RowMaker:
    """Makes the rows of one file, and counts the numbers that were `oversized`."""

    def __init__(self) -> None:
        self.oversized = 0

    def _numbers(self, **numbers: Decimal | str | None) -> Row:
        row: Row = {}
        for name, number in numbers.items():
            if number is not None:
                text = number if isinstance(number, str) else plain(number)
                whole, _, fraction = text.lstrip("-").partition(".")
                if len(whole) <= _WHOLE_DIGITS and len(fraction) <= _FRACTION_DIGITS:
                    row[name] = Decimal(text)
                else:
                    row[f"{name}_text"] = text
                    self.oversized += 1
        return row

    def _cash(self, amounts: dict[str, Decimal]) -> list[Row]:
        return [
            {"type": AmountType.CASH.value, "currency": currency or None} | self._numbers(amount=amount)
            for currency, amount in amounts.items()
        ]

    def position(self, series: str, report: Report) -> Row:
        """Return a position on one date, as its Position Report has it."""
        day, body = report.day, position_body(report)
        row = _position(report.owner, series, report.instrument, day.date) | structs.asdict(report.origin)
        row |= self._numbers(
            long=day.long, short=day.short, pledged=day.pledged, underlying_price=report.underlying_price
        )
        row |= self._numbers(price=body.get("SettlPrice"), prior_price=body.get("PriorSettlPrice"))
        row["rows"] = [
            {"type": each["PosType"]} | self._numbers(long=each["LongQty"], short=each["ShortQty"])
            for each in body["NoPositions"]
        ]
        row["amounts"] = [
            {"type": each["PosAmtType"], "currency": each.get("PositionCurrency")}
            | self._numbers(amount=each["PosAmt"])
            for each in body.get("NoPosAmt", ())
        ]
        return row

    def posting(self, posted: Posted, line: HistoryLine) -> Row:
        """Return a posting, whose `line` is given. That is also kept whole, for `explain`."""
        cause = posted.posting.cause
        # A close may also change a later day, but its money is that of the date that it closes.
        day = cause.date if isinstance(cause, ByClose | ByReopening) else line.date
        row = _position(posted.owner, posted.series, posted.instrument, day)
        row |= {"number": line.number, "part": line.part, "time": line.time_ms or None, "what": line.what}
        row |= {"sender": line.sender, "request_id": line.request_id, "reason": line.reason, "refusal": line.refusal}
        if isinstance(cause, ByRequest) and cause.refusal is not None:
            row["refusal_code"] = cause.refusal.reason.name
        row |= self._numbers(long=line.long, short=line.short, price=line.price)
        row["changes"] = [
            {"date": _date(each.date), "type": each.row} | self._numbers(long=each.long, short=each.short)
            for each in line.changes
        ]
        row["amounts"] = [
            {"type": name, "currency": line.currency} | self._numbers(amount=amount)
            for name, amount in line.money.items()
        ] + self._cash(line.other_cash)
        row["cash_adjustments"] = self._cash(line.cash_adjustments)
        row["details"] = json.encode(line.details).decode() if line.details else None
        entries = [
            {"entry": type(entry).__name__} | {name: _by_name(each) for name, each in structs.asdict(entry).items()}
            for entry in posted.posting.entries
        ]
        return row | {"entries": json.encode(entries).decode(), "line": json.encode(line).decode()}

    def trade(self, series: str, trade: ReportedTrade) -> Row:
        """Return one side of a trade, under the date on which it was booked. A sale's quantity is negative."""
        fill = trade.booked.fill
        row = _position(trade.owner, series, trade.instrument, trade.booked.date) | structs.asdict(trade.origin)
        row |= self._numbers(quantity=fill.quantity, price=fill.price)
        row |= {"business_date": _date(fill.business_date), "trade_date": _date(fill.trade_date)}
        return row | {column: _text(getattr(fill, name)) for name, column in _FILL_TEXTS.items()}
