"""Sending messages as they are, and telling when all their replies have come."""

from collections import Counter
from collections.abc import Iterator

from msgspec import json

from posbook.client.connection import Connection, Reply
from posbook.client.results import NoReplyError
from posbook.messages.message import Fields, Message
from posbook.messages.replies import UNKNOWN_SENDER, request_id
from posbook.topology.inputs import INPUTS, Senders, topic_for, topic_of
from posbook.topology.replies.notices import Notice


def is_balances(report: Fields) -> bool:
    """Return whether a Position Report (AP) is in the balances style, where it also stands in for the AO."""
    return "Symbol" not in report


class Exchange:
    """An exchange sends messages, and counts the replies that are still due.

    Replies are matched by their `target` and `request-id` headers.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._asked: set[tuple[str, str]] = set()
        self._due: Counter[tuple[str, str, str]] = Counter()
        self._unanswerable_from: str | None = None

    def send(self, value: bytes, messages: list[Message]) -> None:
        """Send a record, and note which replies it must get. `messages` is what `value` holds."""
        self._connection.produce(messages[0].kind, value, messages[0].fields.get("SenderCompID"))
        topics = self._connection.topics.shared
        for message in messages:
            sender = message.fields.get("SenderCompID", UNKNOWN_SENDER)
            about = (sender, request_id(message.fields) or "")
            self._asked.add(about)
            if topic_of(topics, message.kind) != topic_for(topics, messages[0].kind):
                self._due["j", *about] += 1
            elif INPUTS[message.kind].senders is Senders.FIRMS:
                self._due["AM" if message.kind == "AL" else "AO", *about] += 1
            else:
                self._unanswerable_from = sender

    def replies(self, patience_seconds: float) -> Iterator[Reply]:
        """Yield the replies to what was sent, until all have come.

        It raises NoReplyError when none has come for `patience_seconds`. An AP may come before its AO.
        """
        connection = self._connection
        connection.flush()
        while self._due:
            reply = next(filter(self._is_mine, connection.replies(patience_seconds)), None)
            if reply is None:
                raise NoReplyError(patience_seconds)
            self._count(reply)
            yield reply
        sender = self._unanswerable_from
        rest = connection.backlog(patience_seconds) if sender is None else connection.catch_up(sender, patience_seconds)
        yield from filter(self._is_mine, rest)

    def _is_mine(self, reply: Reply) -> bool:
        return (reply.target, reply.request_id) in self._asked

    def _count(self, reply: Reply) -> None:
        def change(kind: str, by: int) -> None:
            key = (kind, reply.target, reply.request_id)
            self._due[key] += by
            if not self._due[key]:
                del self._due[key]

        def settle(kind: str) -> None:
            change(kind, -(self._due[kind, reply.target, reply.request_id] > 0))

        fields = self._connection.message_of(reply).fields if reply.kind in ("AO", "AP") else {}
        if reply.kind == "AO":
            settle("AO")
            if fields.get("ResponseTransportType") != "1":
                change("AP", int(fields["TotalNumPosReports"]))
            elif fields["PosReqStatus"] != "2" and (fields["PosReqResult"], fields["TotalNumPosReports"]) != ("0", "0"):
                change("delivery", 1)
        elif reply.kind == "AP" and fields.get("UnsolicitedIndicator") != "Y":
            if not is_balances(fields):
                change("AP", -1)
            elif not reply.remaining:
                settle("AO")
        elif reply.kind == "delivery" and not (notice := json.decode(reply.value, type=Notice)).manifest.part:
            settle("AO") if notice.manifest.style == "balances" else change("delivery", -1)
        elif reply.kind in ("AM", "j"):
            settle(reply.kind)
