"""Position reports as CSV, which `posbook load` reads back."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import BinaryIO

from posbook.book.numbers import plain
from posbook.formats.csv.cells import inert
from posbook.formats.csv.columns import AMOUNT_TYPES, CASH, OTHER_CASH, PRICES, REPORT, ROW_SIDES, TRADE, UNDERLYING
from posbook.messages import dictionary
from posbook.messages.amounts import read_money
from posbook.messages.dictionary import Kind
from posbook.messages.instruments import TERMS
from posbook.messages.message import Fields, Message
from posbook.messages.ownership import CLEARING_FIRM

_COPIED = ("Account", "ClearingBusinessDate", *TERMS, *PRICES, "Text", "PosMaintRptID", *TRADE)
# A semicolon or a tab is quoted too, because some spreadsheets split at them.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^[ \ufeff]')


def write_reports(stream: BinaryIO, reports: Iterable[Message]) -> None:
    """Write a header and then a row for each trade and position, in UTF-8. The same reports give the same bytes."""
    stream.write(f"{','.join(REPORT)}\r\n".encode())
    numbers = _numbers()
    for report in reports:
        for row in _rows(report.fields):
            cells = dict.fromkeys(REPORT, "")
            cells |= {name: value if name in numbers else _text(value) for name, value in row.items() if name in cells}
            stream.write(f"{','.join(cells.values())}\r\n".encode())


@cache
def _numbers() -> frozenset[str]:
    """Return the columns of numbers. A minus in these is a sign, and must stay bare."""
    decimals = (name for name, field in dictionary.fields().items() if field.kind is Kind.DECIMAL)
    return frozenset((*ROW_SIDES, *AMOUNT_TYPES, CASH, *decimals))


def _text(value: str) -> str:
    text = inert(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _rows(fields: Fields) -> Iterator[dict[str, str]]:
    for side in fields.get("NoSides", ()):
        fields = fields | side | {"TradeSide": "buy" if side["Side"] == "1" else "sell"}
    row = {name: fields[name] for name in _COPIED if name in fields}
    firms = (party.get("PartyID") for party in fields.get("NoPartyIDs", ()) if party.get("PartyRole") == CLEARING_FIRM)
    row["Firm"] = next(firms, None) or fields.get("TargetCompID", "")
    if len(underlyings := fields.get("NoUnderlyings", ())) == 1:
        row |= {name: underlyings[0][name] for name in UNDERLYING if name in underlyings[0]}
    if "NoPosAmt" in fields:
        money = read_money(fields)
        row |= {kind: plain(amount) for kind, amount in money.amounts.items() if kind in (*AMOUNT_TYPES, CASH)}
        row[OTHER_CASH] = " ".join(f"{currency}={plain(amount)}" for currency, amount in money.other_cash.items())
    if "NoSides" in fields:
        yield row
    entries = fields.get("NoPositions", ())
    typed = [entry for entry in entries if "PosType" in entry]
    if len(typed) == 1:  # a large-trader submission, in whichever row it came
        yield row | _sides("FIN", typed[0])
    elif typed:
        yield row | {name: side for entry in typed for name, side in _sides(entry["PosType"], entry).items()}
    for balance in (entry for entry in entries if "PosType" not in entry):
        named = {name: balance[name] for name in TERMS if name in balance}
        if "Symbol" not in row and "Currency" in named:
            named.setdefault("Symbol", named["Currency"])
        yield row | named | _sides("FIN", balance)


def _sides(position_type: str, entry: Fields) -> dict[str, str]:
    return {f"{position_type}Long": entry.get("LongQty", "0"), f"{position_type}Short": entry.get("ShortQty", "0")}
