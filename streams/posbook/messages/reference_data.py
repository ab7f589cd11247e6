"""Prices (W) and closes (h), read for the book."""

from decimal import Decimal

from posbook.book.refusals import Reason, RefusedError
from posbook.messages.message import Fields
from posbook.messages.required import required

SETTLEMENT_PRICE = "6"
# TradSesStatus(340)
OPEN, CLOSED, PRE_CLOSE = "2", "3", "5"


def read_prices(fields: Fields) -> dict[str, Decimal]:
    """By date. Entries of other types say nothing to the book."""
    prices = {}
    for entry in fields.get("NoMDEntries", ()):
        if entry.get("MDEntryType") == SETTLEMENT_PRICE:
            of_message = fields.get("ClearingBusinessDate") or fields.get("TradeDate")
            date = of_message if of_message and "MDEntryDate" not in entry else required(entry, "MDEntryDate")
            prices[date] = Decimal(required(entry, "MDEntryPx"))
    if not prices:
        raise RefusedError(Reason.UNSUPPORTED, "no entry is a settlement price: MDEntryType(269) must be 6")
    return prices


def read_close(fields: Fields) -> tuple[str, bool]:
    """The date, and whether it is only a rehearsal."""
    status = required(fields, "TradSesStatus")
    if status not in (CLOSED, PRE_CLOSE):
        raise RefusedError(Reason.UNSUPPORTED, f"TradSesStatus(340) {status} is neither 3 (close) nor 5 (dry run)")
    return required(fields, "TradeDate"), status == PRE_CLOSE
