"""The money in a Position Report (AP), as its reader needs it."""

import re
from decimal import Decimal
from typing import NamedTuple

from posbook.book.numbers import ZERO, exact
from posbook.messages.message import Fields

# FIX 4.4 has no PositionCurrency(1055), so there cash in another currency is told in Text(58).
_CASH_IN_TEXT = re.compile(r"(?:^|; )CASH=(-?[0-9]+(?:\.[0-9]+)?) (.+?)(?=; CASH=|$)")


class ReportedMoney(NamedTuple):
    """`amounts` are by PosAmtType(707), in the position's currency. `other_cash` is by currency."""

    amounts: dict[str, Decimal]
    other_cash: dict[str, Decimal]


@exact
def read_money(report: Fields) -> ReportedMoney:
    """Return a report's amount rows, with cash in another currency than the position's set apart.

    Rows of one type and currency are added, since FIX 4.4 has the one code CASH for settlement money and for cash.
    """
    money, own = ReportedMoney({}, {}), report.get("SettlCurrency") or report.get("Currency")
    for row in report.get("NoPosAmt", ()):
        if "PosAmt" in row and "PosAmtType" in row:
            kind, currency = row["PosAmtType"], row.get("PositionCurrency", own)
            totals, name = (money.other_cash, currency) if kind == "CASH" and currency != own else (money.amounts, kind)
            totals[name] = totals.get(name, ZERO) + Decimal(row["PosAmt"])
    for amount, currency in _CASH_IN_TEXT.findall(report.get("Text", "")):
        money.other_cash[currency] = Decimal(amount)
    return money
