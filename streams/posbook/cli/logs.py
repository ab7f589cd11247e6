"""The worker's log, on standard error: a JSON object on each line, or plain lines for a person."""

import json
import logging
import sys
from datetime import UTC, datetime

from posbook.settings import Settings

_REPEAT_SECONDS = 10


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        entry = {"time": time, "level": record.levelname.lower(), "logger": record.name, "message": record.getMessage()}
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            return json.dumps(entry)
        line = f"{time} {entry['level']} {record.name}: {entry['message']}"
        return "\n".join(filter(None, ("".join(c if c.isprintable() else " " for c in line), entry.get("traceback"))))


class _Repeats(logging.Filter):
    """While a broker is away, aiokafka says so many times a second."""

    def __init__(self) -> None:
        super().__init__()
        self._said_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith("aiokafka"):
            return True
        place = (record.pathname, record.lineno)
        if record.created - self._said_at.get(place, 0) < _REPEAT_SECONDS:
            return False
        self._said_at[place] = record.created
        return True


def start(settings: Settings) -> None:
    """Send the process's log to standard error.

    Faust and aiokafka warn of things that every rebalance brings, so only their errors are shown.
    """
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter((settings.log_format or ("text" if sys.stderr.isatty() else "json")) == "json"))
    if settings.log_level != "debug":
        handler.addFilter(_Repeats())
    logging.basicConfig(level=logging.INFO if settings.log_level == "debug" else logging.ERROR, handlers=[handler])
    logging.captureWarnings(True)  # else a library's warning would be a line that is not JSON
    logging.getLogger("posbook").setLevel(settings.log_level.upper())
    logging.getLogger("posbook.engine").setLevel(logging.root.level)  # Faust logs there, in the name of our subclasses
