"""Prices (W) and closes (h), read for the book."""

from decimal import Decimal

from posbook.book.refusals import Reason, RefusedError
from posbook.messages.message import Fields
from posbook.messages.required import required

SETTLEMENT_PRICE = "6"
# TradSesStatus(340)
OPEN, CLOSED, PRE_CLOSE = "2", "3", "5"


def read_prices(fields: Fields) -> dict[str, Decimal]:
    """Return the settlement prices, by date. Entries of other types say nothing to the book."""
    prices = {}
    for entry in fields.get("NoMDEntries", ()):
        if entry.get("MDEntryType") == SETTLEMENT_PRICE:
            of_message = fields.get("ClearingBusinessDate") or fields.get("TradeDate")
            date = of_message if of_message and "MDEntryDate" not in entry else required(entry, "MDEntryDate")
            prices[date] = Decimal(required(entry, "MDEntryPx"))
    if not prices:
        raise RefusedError(Reason.UNSUPPORTED, "no entry is a settlement price: MDEntryType(269) must be 6")
    return prices


def read_session_status(fields: Fields) -> tuple[str, str]:
    """Return the date of a Trading Session Status, and whether it is to be closed, only rehearsed, or reopened."""
    status = required(fields, "TradSesStatus")
    if status not in (OPEN, CLOSED, PRE_CLOSE):
        text = f"TradSesStatus(340) {status} is none of 3 (close), 5 (dry run) and 2 (reopen)"
        raise RefusedError(Reason.UNSUPPORTED, text)
    return required(fields, "TradeDate"), status
