"""Sending a close, a dry run or a reopening, and following it to its summary."""

from collections.abc import Callable
from datetime import date as Date

from msgspec import json

from posbook.client.connection import Connection
from posbook.client.mailbox import Mailbox
from posbook.client.requests import new_id, request
from posbook.client.results import NoReplyError, RefusedError
from posbook.messages.reference_data import CLOSED, OPEN, PRE_CLOSE
from posbook.topology.replies.summaries import Summary

OnProgress = Callable[[Summary], object] | None

_NAMES = {CLOSED: "close", PRE_CLOSE: "dry run", OPEN: "reopening"}


def send_status(
    sending: Connection, mailbox: Mailbox, status: str, date: Date | str, reason: str | None, on_progress: OnProgress
) -> Summary:
    """Send a Trading Session Status (h) with this TradSesStatus(340), and return its final summary."""
    sender, patience_seconds, asked, name = mailbox.sender, mailbox.timeout_seconds, new_id(), _NAMES[status]
    body = {"TradingSessionID": "1", "TradSesReqID": asked, "TradeDate": date, "TradSesStatus": status}
    message = request("h", sender, sending.settings.comp_id, None, body | {"Text": reason or None})
    connection = Connection(sending.settings, sender, with_closes=True)
    try:
        if status != PRE_CLOSE:
            _check_book_answers(connection, sender, patience_seconds, name)
        sending.send(message)
        return _follow(connection, asked, patience_seconds, name, on_progress)
    finally:
        connection.close()


def _check_book_answers(connection: Connection, sender: str, patience_seconds: float, name: str) -> None:
    """Raise NoReplyError unless a worker is answering.

    Firms act on a close or a reopening at once, so neither is left on Kafka for a worker that may start at any time.
    """
    try:
        connection.refusals(sender, patience_seconds)
    except NoReplyError:
        raise NoReplyError(patience_seconds, cause=f"The {name} was not sent; is `posbook run` up?") from None


def _follow(connection: Connection, asked: str, patience_seconds: float, name: str, on_progress: OnProgress) -> Summary:
    """Pass the progress to `on_progress`, and return the final summary.

    A 35=j may come a moment before the summary that lists what is missing.
    """
    refusal = None
    while True:
        source = connection.replies(patience_seconds) if refusal is None else connection.backlog(patience_seconds)
        reply = next((reply for reply in source if reply.request_id == asked), None)
        if reply is None:
            still_due = f"The {name} is on Kafka, and happens when the workers get to it"
            raise NoReplyError(patience_seconds, asked, still_due) if refusal is None else RefusedError(refusal)
        if reply.kind == "j":
            refusal = connection.message_of(reply).fields
        elif (summary := json.decode(reply.value, type=Summary)).is_last():
            return summary
        elif on_progress is not None:
            on_progress(summary)
