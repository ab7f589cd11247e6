"""posbook keeps a book of positions and speaks FIX over Kafka. `Client` is a firm's way in from Python."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from posbook.client.api import *  # noqa: F403

__all__ = [  # noqa: F405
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


def __getattr__(name: str) -> object:
    """Load a public name on first use, so that importing the book alone does not load Kafka's client."""
    if name == "settings":
        return import_module("posbook.settings")
    if name not in __all__:
        raise AttributeError(f"module 'posbook' has no attribute {name!r}")
    return getattr(import_module("posbook.client.api"), name)
