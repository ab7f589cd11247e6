"""Reading dead letters, and sending one again."""

from collections.abc import Iterator

from msgspec import Struct

from posbook.engine.clients import end_offsets, new_producer, produce_and_wait
from posbook.engine.cluster import Cluster
from posbook.engine.reading import places_of, read_committed
from posbook.engine.stage import Record
from posbook.errors import PosbookError
from posbook.formats.unreadable import Unreadable
from posbook.messages.values import shown
from posbook.topology.topics.names import Topics, TopicSet


class DeadLetter(Struct):
    """A dead letter holds input that could not be read, with its origin and the reason.

    `id` is its offset, after a sender that has its own topics. With `sha256`, `value` is only the start.
    """

    id: str
    time_ms: int
    reason: str
    origin_topic: str
    origin_partition: int
    origin_offset: int
    size: int
    sha256: str | None
    content_type: str | None
    value: bytes


def _letter(topic_set: TopicSet, record: Record) -> DeadLetter:
    told = {name: value.decode(errors="replace") for name, value in record.headers or ()}

    def number(name: str, default: int) -> int:
        return int(told[name]) if told.get(name, "").isdecimal() else default

    return DeadLetter(
        ":".join(filter(None, (topic_set.sender, f"p{record.partition}" * bool(record.partition), str(record.offset)))),
        number("origin-timestamp", record.time_ms),
        shown(told.get("reason", ""), 500),
        told.get("origin-topic", ""),
        number("origin-partition", -1),
        number("origin-offset", -1),
        number("size", len(record.value)),
        told.get("sha256"),
        told.get("content-type"),
        record.value,
    )


def _topics(cluster: Cluster) -> Topics:
    return Topics.among(cluster.settings.prefix, cluster.partition_counts())


def dead_letters(cluster: Cluster, last: int | None = None) -> Iterator[DeadLetter]:
    """Yield the dead letters, the oldest of each topic first. With `last`, only about so many of each are read."""
    for topic_set in _topics(cluster).topic_sets:
        places = places_of(cluster, topic_set.dead_letters)
        # Each may have a commit marker of its own.
        starts = last and {place: end - 2 * last for place, end in end_offsets(cluster.watermarks, places).items()}
        yield from (_letter(topic_set, record) for record in read_committed(cluster, places, starts or None))


def find(cluster: Cluster, identifier: str) -> DeadLetter:
    """Return the dead letter with this id, or raise PosbookError."""
    letter = next((letter for letter in dead_letters(cluster) if letter.id == identifier), None)
    if letter is None:
        raise PosbookError(f"there is no dead letter {shown(identifier)}; `posbook dlq list` gives their ids")
    return letter


def replay(cluster: Cluster, letter: DeadLetter, mended: bytes | None, force: bool) -> None:
    """Send a dead letter, or its mended form, as new input to the topic that it came from.

    Unless `force` is set, one that would be unreadable again is refused.
    """
    if letter.origin_topic not in _topics(cluster).inputs:
        raise PosbookError(f"dead letter {letter.id} did not come from an input topic of this book")
    if mended is None and letter.sha256 is not None:
        raise PosbookError(f"only the start of dead letter {letter.id} was kept; give the message with --file")
    value = letter.value if mended is None else mended
    content_type = None if mended is not None or letter.content_type is None else letter.content_type.encode()
    for found in () if force else cluster.settings.codec().read(value, content_type):
        if isinstance(found, Unreadable):
            advice = "Give a mended one with --file" if mended is None else "A mended message needs no tags 9 and 10"
            raise PosbookError(f"it would be a dead letter again: {found.reason}. {advice}; --force sends it as it is")
    headers = [("replay-of", letter.id.encode()), *[("content-type", content_type)] * (content_type is not None)]
    produce_and_wait(new_producer(cluster.settings), letter.origin_topic, value, headers=headers)
