"""Producing to a book's input topics, and reading its output topics from now on."""

from collections import deque
from collections.abc import Iterator
from time import monotonic, sleep
from typing import Any, NamedTuple

from confluent_kafka import KafkaError
from confluent_kafka import TopicPartition as PartitionOffset

from posbook.client.requests import new_id, request
from posbook.client.results import NoReplyError
from posbook.engine.clients import end_offsets, first_offsets, new_consumer, new_producer
from posbook.engine.cluster import Cluster
from posbook.engine.transaction import TopicPartition
from posbook.errors import PosbookError
from posbook.messages.message import Message
from posbook.settings import Settings
from posbook.topology.inputs import topic_for
from posbook.topology.topics.names import InputTopic, Topics

_IDLE_SECONDS = 10
_SEND_TIMEOUT_SECONDS = 30


class Reply(NamedTuple):
    """A reply is a record on an output topic. `kind` is its MsgType(35), "delivery" or "close"."""

    kind: str
    target: str
    request_id: str
    value: bytes
    remaining: int = 0  # of a snapshot in the balances style


class Connection:
    """A connection produces to a book's input topics, and reads its output topics.

    It uses a sender's own topics where it has them. It reads the replies to `sender`, or else all that it may. Only an
    operator needs the closes topic, so that is read only when asked for.
    """

    def __init__(
        self, settings: Settings, sender: str | None = None, with_closes: bool = False, from_beginning: bool = False
    ) -> None:
        self.settings, self.codec = settings, settings.codec()
        self._cluster = cluster = Cluster(settings)
        visible = cluster.partition_counts()
        self.topics = Topics.among(settings.prefix, visible)
        topic_sets = self.topics.topic_sets if sender is None else [self.topics.of_sender(sender)]
        unseen = {
            topic_set: sorted({*topic_set.outputs, topic_set.input_of[InputTopic.REQUESTS]} - visible.keys())
            for topic_set in topic_sets
        }
        topic_sets = [topic_set for topic_set in topic_sets if not unseen[topic_set]]
        if not topic_sets:
            cluster.close()
            for topic_set, names in unseen.items():
                if len(names) < len(topic_set.outputs):
                    raise PosbookError(
                        f"these topics are missing, or may not be used: {', '.join(names)}."
                        " `posbook topics --create` makes those that are missing"
                    )
            raise PosbookError(
                f"there is no book '{settings.prefix}' at {settings.brokers} that {sender or 'this user'} may use:"
                " start `posbook run`, or give --prefix"
            )
        outputs = [name for topic_set in topic_sets for name in (*topic_set.outputs, *[topic_set.closes] * with_closes)]
        # It joins no group, but its client asks for one, and a firm has rights only to names like its topics'.
        self._consumer = new_consumer(settings, **{"group.id": f"{topic_sets[0].stem}.in.client"})
        self._fetched: deque[Any] = deque()
        self._read_from((first_offsets if from_beginning else end_offsets)(cluster.watermarks, cluster.places(outputs)))
        self._producer = new_producer(settings, **{"message.timeout.ms": _SEND_TIMEOUT_SECONDS * 1000, "linger.ms": 1})
        self._errors: list[KafkaError] = []
        self._last_kind: str | None = None
        self._last_topic = ""

    def _read_from(self, starts: dict[TopicPartition, int]) -> None:
        self._starts, self._polled_at = starts, monotonic()
        self._fetched.clear()
        self._consumer.assign([PartitionOffset(*place, start) for place, start in starts.items()])

    def was_idle(self) -> bool:
        """Return whether no reply has been asked for in the last ten seconds.

        Others' replies may have piled up meanwhile, or expired.
        """
        return monotonic() - self._polled_at > _IDLE_SECONDS

    def skip_to_end(self) -> None:
        """Skip every reply that is on the output topics now."""
        self._read_from(end_offsets(self._cluster.watermarks, self._starts))

    def close(self) -> None:
        """Close the consumers. It does not wait for records that are still to be sent; `flush` does."""
        self._consumer.close()
        self._cluster.close()

    def produce(self, kind: str, value: bytes, sender: str | None) -> None:
        """Queue a record for the input topic of its message type.

        Records are applied in the order of these calls, also across topics.
        """
        topic, last = topic_for(self.topics.of_sender(sender), kind), self._last_kind
        if last is not None and (topic != self._last_topic or last == "h"):
            # The broker's clock counts milliseconds, and a tie would be decided by the topic.
            # An AN or a close sorts later than its time.
            self.flush()
            sleep((2 + self._cluster.clock_skew_ms * (last in ("AN", "h"))) / 1000)
        self._last_kind, self._last_topic = kind, topic
        self._producer.produce(topic, value, partition=0, on_delivery=self._note)
        self._producer.poll(0)

    def send(self, message: Message) -> None:
        """Send one message, and wait until Kafka has acknowledged it."""
        self.produce(message.kind, self.codec.write(message), message.fields["SenderCompID"])
        self.flush()

    def _note(self, error: KafkaError | None, _: Any) -> None:
        if error is not None:
            self._errors.append(error)

    def flush(self) -> None:
        """Wait until Kafka has acknowledged every record, and raise if one has failed."""
        while self._producer.flush(0.2):  # in short waits, so that Ctrl-C is heard
            pass
        errors, self._errors = self._errors, []
        if errors:
            text = f"Kafka did not acknowledge {len(errors)} of the records: {errors[0].str()}"
            if any(error.code() == KafkaError._MSG_TIMED_OUT for error in errors):
                raise NoReplyError(_SEND_TIMEOUT_SECONDS, cause=f"{text}. They may have been stored all the same")
            raise PosbookError(text)

    def message_of(self, reply: Reply) -> Message:
        """Return the FIX message in a reply, or raise PosbookError if it cannot be read."""
        (message,) = self.codec.read(reply.value)
        if not isinstance(message, Message):
            raise PosbookError(f"a reply cannot be read: {message.reason}")
        return message

    def replies(self, timeout_seconds: float) -> Iterator[Reply]:
        """Yield everything on the output topics, whoever it is for, until the time is up."""
        deadline, has_polled = monotonic() + timeout_seconds, False
        while True:
            if not self._fetched:
                left = max(deadline - monotonic(), 0)
                if has_polled and not left:
                    return
                self._fetched += self._consumer.consume(1000, 0) or self._consumer.consume(1, min(left, 0.2))
                self._polled_at, has_polled = monotonic(), True
            elif (error := (record := self._fetched.popleft()).error()) is None:
                headers = dict(record.headers() or ())
                kind, target, request_id = (
                    (headers.get(name) or b"").decode(errors="replace") for name in ("msg-type", "target", "request-id")
                )
                yield Reply(kind, target, request_id, record.value() or b"", int(headers.get("remaining") or 0))
            elif error.fatal() or error.code() in (
                KafkaError._AUTO_OFFSET_RESET,
                KafkaError.TOPIC_AUTHORIZATION_FAILED,
            ):
                raise PosbookError(f"cannot go on reading replies: {error.str()}")

    def backlog(self, patience_seconds: float) -> Iterator[Reply]:
        """Yield what has been committed to the output topics by now."""
        ends = end_offsets(self._cluster.watermarks, self._starts)
        deadline = monotonic() + patience_seconds
        while True:
            found = self._consumer.position([PartitionOffset(*place) for place in ends])
            positions = {(each.topic, each.partition): each.offset for each in found}
            if not self._fetched and all(max(positions[place], self._starts[place]) >= ends[place] for place in ends):
                return
            if monotonic() > deadline:
                raise NoReplyError(patience_seconds, cause="A worker's transaction on the reply topics is still open")
            yield from self.replies(0.01)

    def catch_up(self, sender: str, patience_seconds: float) -> Iterator[Reply]:
        """Yield replies until the book has applied all that was sent so far.

        An accepted trade, price or definition gets no reply. So this sends a request for a firm that does not exist,
        which passes through every keeper behind the rest, and waits for its answer.
        """
        probe = request("AN", sender, self.settings.comp_id, f"none-{new_id()}", {})
        self.send(probe)
        for reply in self.replies(patience_seconds):
            if reply.request_id == probe.fields["PosReqID"]:
                yield from self.backlog(patience_seconds)
                return
            yield reply
        raise NoReplyError(patience_seconds)

    def refusals(self, sender: str, patience_seconds: float) -> list[Reply]:
        """Wait until the book has applied all that was sent so far, and return the sender's rejects (35=j)."""
        return [
            reply for reply in self.catch_up(sender, patience_seconds) if (reply.kind, reply.target) == ("j", sender)
        ]
