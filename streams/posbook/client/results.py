"""What the client gives back."""

import re
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from posbook.book.instrument import Instrument
from posbook.errors import PosbookError
from posbook.messages.amounts import read_money
from posbook.messages.instruments import required_instrument
from posbook.messages.message import Fields

_PLEDGE = re.compile(r"pledged=([0-9.]+)")


class NoReplyError(PosbookError, TimeoutError):
    """The book has not answered in time. The request may yet be applied. Sending it again with the same id is safe."""

    def __init__(
        self,
        seconds: float,
        request_id: str | None = None,
        cause: str = "What was sent is on Kafka, and is answered when a worker runs; is `posbook run` up?",
    ) -> None:
        super().__init__(f"no reply within {seconds:g} s. {cause}")
        self.request_id = request_id


class RefusedError(PosbookError):
    """The book said no, and changed nothing. `fields` is its reply, by FIX field name."""

    def __init__(self, fields: Fields) -> None:
        super().__init__(f"refused: {fields.get('Text', 'no reason was given')}")
        self.fields = fields


class Sides(NamedTuple):
    """This pairs a long and a short quantity."""

    long: Decimal
    short: Decimal


@dataclass(frozen=True)
class Receipt:
    """A receipt stands for a maintenance request that was accepted. `Client.cancel` takes it."""

    request_id: str
    report_id: str
    account: str
    date: date
    transaction_type: int
    warning: str | None

    @classmethod
    def of(cls, fields: Fields) -> "Receipt":
        """Return the receipt for a Position Maintenance Report (AM)."""
        named = (fields[name] for name in ("PosReqID", "PosMaintRptID", "Account"))
        request_id, report_id, account = named
        business_date = date.fromisoformat(fields["ClearingBusinessDate"])
        return cls(request_id, report_id, account, business_date, int(fields["PosTransType"]), fields.get("Text"))


@dataclass(frozen=True)
class Position:
    """A position is what one account holds of one instrument.

    `long` and `short` are the FIN row. `rows` are by PosType(703), and `amounts` by PosAmtType(707), in the
    currency of the position's money. `other_cash` has cash adjustments in any other currency, by currency.
    """

    account: str
    instrument: Instrument
    date: date | None
    long: Decimal
    short: Decimal
    rows: dict[str, Sides] = field(default_factory=dict)
    pledged: Decimal = Decimal(0)
    price: Decimal | None = None
    is_final: bool = False
    amounts: dict[str, Decimal] = field(default_factory=dict)
    other_cash: dict[str, Decimal] = field(default_factory=dict)

    @classmethod
    def all_of(cls, fields: Fields) -> "list[Position]":
        """Return the positions in a Position Report (AP).

        It holds one, or in the balances style one for each currency, with what is available as its long.
        """
        entries, account = fields.get("NoPositions", ()), fields["Account"]
        if "Symbol" not in fields:
            cash = ((required_instrument(entry), Decimal(entry["LongQty"])) for entry in entries)
            return [cls(account, instrument, None, available, Decimal(0)) for instrument, available in cash]
        rows = {row["PosType"]: Sides(Decimal(row["LongQty"]), Decimal(row["ShortQty"])) for row in entries}
        pledge, price = _PLEDGE.match(fields.get("Text", "")), fields.get("SettlPrice")
        money = read_money(fields)
        position = cls(
            account,
            required_instrument(fields),
            date.fromisoformat(fields["ClearingBusinessDate"]),
            *list(rows.values())[-1],
            rows=rows,
            pledged=Decimal(pledge[1] if pledge else 0),
            price=None if price is None else Decimal(price),
            is_final=fields.get("SettlPriceType") == "1",
            amounts=money.amounts,
            other_cash=money.other_cash,
        )
        return [position]


@dataclass(frozen=True)
class Trade:
    """This is one account's side of a trade. The quantity of a sale is negative."""

    account: str
    instrument: Instrument
    report_id: str
    quantity: Decimal
    price: Decimal
    is_cancelled: bool

    @classmethod
    def of(cls, fields: Fields) -> "Trade":
        """Return the trade in a Trade Capture Report (AE) that the book sent."""
        side = fields["NoSides"][0]
        quantity = Decimal(("" if side["Side"] == "1" else "-") + fields["LastQty"])
        price, is_cancelled = Decimal(fields["LastPx"]), fields.get("TradeReportTransType") == "1"
        return cls(side["Account"], required_instrument(fields), fields["TradeReportID"], quantity, price, is_cancelled)


class Snapshot(list[Position]):
    """A snapshot lists the positions, with the day's trades where they were asked for."""

    def __init__(self) -> None:
        super().__init__()
        self.trades: list[Trade] = []
        self.warning: str | None = None
