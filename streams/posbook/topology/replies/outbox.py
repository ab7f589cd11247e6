"""Sending replies and dead letters."""

import re
from functools import lru_cache
from hashlib import sha256
from itertools import islice

from msgspec import json

from posbook.book.refusals import Refusal
from posbook.engine.stage import Record
from posbook.engine.transaction import BY_KEY, Headers, Transaction
from posbook.formats.records import CONTENT_TYPES, RecordCodec
from posbook.formats.unreadable import Unreadable
from posbook.messages import replies
from posbook.messages.message import Fields, Message
from posbook.metrics import CLOSE, DEAD_LETTER, DELIVERY
from posbook.topology.replies.notices import Notice
from posbook.topology.replies.summaries import Summary
from posbook.topology.topics.names import Topics

_START_BYTES = 4096
_MOST_KEY_BYTES = 1024
_OUTCOMES = {"0": "ok", "1": "warning", "2": "refused"}
# W3C, B3 and Jaeger, and a plain correlation id.
_TRACE_HEADERS = re.compile(
    r"traceparent|tracestate|baggage|b3|x-b3-[a-z]+|uber-trace-id|(x-)?correlation-id", re.IGNORECASE
)
_MOST_TRACE_HEADERS, _MOST_TRACE_BYTES = 10, 8192


def trace_of(record: Record) -> tuple[tuple[str, bytes], ...]:
    """Return the tracing headers of a record, which its replies repeat. Their number and size are limited."""
    found = (
        each
        for each in record.headers or ()
        if len(each[1]) <= _MOST_TRACE_BYTES and _TRACE_HEADERS.fullmatch(each[0][:40])
    )
    return tuple(islice(found, _MOST_TRACE_HEADERS))


def reply_key(target: str, request_id: str | None) -> bytes:
    """Return the Kafka key of a reply. The reports of one request share a key, and so a partition."""
    return f"{target}/{request_id or ''}".encode()


@lru_cache(maxsize=4096)
def _shared_headers(kind: str, target: str, content_type: bytes) -> Headers:
    """Return the headers that many replies share, so that a transaction makes and frees far fewer objects."""
    return [("msg-type", kind.encode()), ("target", target.encode()), ("content-type", content_type)]


def _headers(kind: str, target: str, request_id: str | None, content_type: bytes, cause: Message) -> Headers:
    of_kind, of_target, of_content = _shared_headers(kind, target, content_type)
    return [of_kind, of_target, ("request-id", (request_id or "").encode()), of_content, *cause.trace]


class Outbox:
    """The outbox puts replies on their senders' topics.

    `cause` is always the message that is answered, which gives the dialect and the trace headers.
    """

    def __init__(self, topics: Topics, codec: RecordCodec) -> None:
        self.topics, self.codec = topics, codec
        self._of_sender, self._shared = topics.private.get, topics.shared

    def reply(
        self,
        transaction: Transaction,
        kind: str,
        fields: Fields,
        cause: Message,
        request_id: str | None,
        key: bytes | None = None,
        remaining: int = 0,
    ) -> None:
        """Send a FIX reply to its TargetCompID(56), and count it for the metrics."""
        target, dialect = fields["TargetCompID"], cause.dialect
        topic = self._of_sender(target, self._shared).output_of[kind]
        value = self.codec.write_reply(kind, fields, dialect, topic)
        headers = _headers(kind, target, request_id, CONTENT_TYPES[dialect.format], cause)
        if remaining:
            headers.append(("remaining", b"%d" % remaining))
        transaction.send(topic, value, key or reply_key(target, request_id), BY_KEY, headers)
        status = fields.get("PosMaintStatus") or fields.get("PosReqStatus") or ("2" if kind == "j" else "0")
        transaction.counts[kind, _OUTCOMES[status]] += 1

    def reject(self, transaction: Transaction, message: Message, time_ms: int, refusal: Refusal) -> None:
        """Send a Business Message Reject (35=j) for a message."""
        fields = replies.business_reject(message, time_ms, refusal)
        self.reply(transaction, "j", fields, message, replies.request_id(message.fields))

    def announce(self, transaction: Transaction, content: Notice | Summary, cause: Message) -> None:
        """Send a file's notice or a close's summary. FIX has no message for them, so they are JSON."""
        target, request_id = cause.fields["SenderCompID"], replies.request_id(cause.fields)
        topic_set = self.topics.of_sender(target)
        kind, topic = (DELIVERY, topic_set.delivery) if isinstance(content, Notice) else (CLOSE, topic_set.closes)
        headers = _headers(kind, target, request_id, b"application/json", cause)
        transaction.send(topic, json.encode(content), reply_key(target, request_id), headers=headers)
        if isinstance(content, Notice) or content.is_last():
            transaction.counts[kind, content.status] += 1

    def dead_letter(self, transaction: Transaction, record: Record, unreadable: Unreadable) -> None:
        """Send unreadable bytes to the dead-letter topic, with their origin and the reason in headers.

        Of a value that is too large, only the start, the size and the hash are kept.
        """
        value = unreadable.data
        headers = [
            ("reason", unreadable.reason.encode()),
            ("origin-topic", record.topic.encode()),
            ("origin-partition", b"%d" % record.partition),
            ("origin-offset", b"%d" % record.offset),
            ("origin-timestamp", b"%d" % record.time_ms),
        ]
        if (content_type := record.header("content-type")) is not None:
            headers.append(("content-type", content_type[:_MOST_KEY_BYTES]))
        if len(value) > self.codec.limits.max_record_bytes:
            headers += [("size", b"%d" % len(value)), ("sha256", sha256(value).hexdigest().encode())]
            value = value[:_START_BYTES]
        key = record.key and record.key[:_MOST_KEY_BYTES]
        transaction.send(
            self.topics.of_input[record.topic].dead_letters, value, key, headers=[*headers, *trace_of(record)]
        )
        transaction.counts[DEAD_LETTER] += 1
