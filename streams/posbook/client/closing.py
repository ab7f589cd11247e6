"""Following a close to its summary."""

from collections.abc import Callable

from msgspec import json

from posbook.client.connection import Connection
from posbook.client.results import NoReplyError, RefusedError
from posbook.topology.replies.summaries import Summary

_STILL_DUE = "The request is on Kafka. Unless it is a dry run, the day closes when the workers get to it"


def check_book_answers(connection: Connection, sender: str, patience_seconds: float) -> None:
    """Raise NoReplyError unless a worker is answering.

    A close cannot be undone, so it is not left on Kafka for a worker that may start at any time.
    """
    try:
        connection.refusals(sender, patience_seconds)
    except NoReplyError:
        raise NoReplyError(patience_seconds, cause="The close was not sent; is `posbook run` up?") from None


def follow_close(
    connection: Connection, asked: str, patience_seconds: float, on_progress: Callable[[Summary], object] | None
) -> Summary:
    """Pass a close's progress to `on_progress`, and return its final summary.

    A 35=j may come a moment before the summary that lists what is missing.
    """
    refusal = None
    while True:
        source = connection.replies(patience_seconds) if refusal is None else connection.backlog(patience_seconds)
        reply = next((reply for reply in source if reply.request_id == asked), None)
        if reply is None:
            raise NoReplyError(patience_seconds, asked, _STILL_DUE) if refusal is None else RefusedError(refusal)
        if reply.kind == "j":
            refusal = connection.message_of(reply).fields
        elif (summary := json.decode(reply.value, type=Summary)).is_last():
            return summary
        elif on_progress is not None:
            on_progress(summary)
