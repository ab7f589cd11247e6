"""Sending many messages in few records, and waiting for the answers."""

import time
import uuid
from collections.abc import Container, Iterable, Iterator

from posbook.client.connection import Connection
from posbook.client.loading.items import Item
from posbook.errors import PosbookError
from posbook.messages.message import Dialect, Fields, Format, Message, Version
from posbook.messages.values import timestamp_at

# Below the limits, since a book may have lower ones than this client knows, and a broker's own is near 1 MiB.
_RECORD_BYTES = 64 << 10
_RECORD_MESSAGES = 200


class SilenceError(PosbookError):
    """The book has not answered in time."""


class Channel:
    """A channel sends the messages of one load, and matches the book's answers to them."""

    def __init__(self, connection: Connection, sender: str | None, patience_seconds: float) -> None:
        self.connection, self.patience_seconds, self._sender = connection, patience_seconds, sender
        self._run, self._made = uuid.uuid4().hex[:12], 0
        self._operator = connection.settings.operator()

    def sender_of(self, item: Item) -> str:
        """Return the SenderCompID(49) for an item: --sender, or else its firm, or else the operator."""
        return self._sender or item.firm or self._operator

    def new_id(self) -> str:
        """Return a request id that no other message or run has."""
        self._made += 1
        return f"load-{self._run}-{self._made}"

    def send(self, kind: str, bodies: Iterable[tuple[Item, Fields]]) -> None:
        """Send messages of one type, many to a record, and wait until Kafka has acknowledged them."""
        connection, dialect = self.connection, Dialect(Format.FIX, Version.LATEST)
        limits = connection.codec.limits
        most_bytes = min(_RECORD_BYTES, limits.max_record_bytes)
        most_messages = min(_RECORD_MESSAGES, limits.max_messages_per_record)
        now = timestamp_at(time.time_ns() // 1_000_000)
        shared = {"TargetCompID": connection.settings.comp_id, "MsgSeqNum": "1", "SendingTime": now}
        if kind in ("AL", "AN"):
            shared["TransactTime"] = now
        record, count, sender = bytearray(), 0, ""
        for item, body in bodies:
            value = connection.codec.write(
                Message(kind, {"SenderCompID": self.sender_of(item)} | shared | body, dialect)
            )
            if len(value) > limits.max_record_bytes:
                raise PosbookError(f"{item.place}: its message has {len(value)} bytes, more than max_record_bytes")
            # A sender with its own topics cannot share a record.
            is_elsewhere = connection.topics.of_sender(sender) is not connection.topics.of_sender(self.sender_of(item))
            if count and (count == most_messages or len(record) + len(value) > most_bytes or is_elsewhere):
                connection.produce(kind, bytes(record), sender)
                record, count = bytearray(), 0
            record += value
            count, sender = count + 1, self.sender_of(item)
        if count:
            connection.produce(kind, bytes(record), sender)
        connection.flush()

    def answers(self, awaited: Container[tuple[str, str]]) -> Iterator[tuple[tuple[str, str], Message]]:
        """Yield the replies whose target and request id are in `awaited`, until the caller has emptied it."""
        while awaited:
            replies = self.connection.replies(self.patience_seconds)
            reply = next((reply for reply in replies if (reply.target, reply.request_id) in awaited), None)
            if reply is None:
                raise SilenceError(f"no reply within {self.patience_seconds:g} s; is `posbook run` up?")
            yield (reply.target, reply.request_id), self.connection.message_of(reply)
