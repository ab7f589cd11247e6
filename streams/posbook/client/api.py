"""The names that `import posbook` offers."""

from posbook.book.history import HistoryLine
from posbook.book.instrument import CALL, PUT, Instrument
from posbook.book.reports import Level
from posbook.client.client import Client
from posbook.client.results import NoReplyError, Position, Receipt, RefusedError, Snapshot, Trade
from posbook.client.subscription import Subscription
from posbook.errors import PosbookError

__all__ = [
    "CALL",
    "PUT",
    "Client",
    "HistoryLine",
    "Instrument",
    "Level",
    "NoReplyError",
    "PosbookError",
    "Position",
    "Receipt",
    "RefusedError",
    "Snapshot",
    "Subscription",
    "Trade",
]
