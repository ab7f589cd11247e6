"""How far each source has been read. It is kept in the table, because a group's offsets expire."""

from collections.abc import Mapping

from posbook.engine.transaction import TopicPartition
from posbook.errors import PosbookError
from posbook.storage.codec import Codec
from posbook.storage.table import Readable

# The source topic's id, and the next offset to read.
_POSITIONS: Codec[tuple[str, int]] = Codec(tuple[str, int])
_PREFIX = b"\0offset\0"


def _key(place: TopicPartition) -> bytes:
    return _PREFIX + f"{place[0]}\0{place[1]}".encode()


def as_writes(offsets: Mapping[TopicPartition, int], topic_ids: Mapping[str, str]) -> dict[bytes, bytes]:
    """Return the table writes that store these offsets, each with its topic's id."""
    return {_key(place): _POSITIONS.encode((topic_ids[place[0]], offset)) for place, offset in offsets.items()}


def stored(table: Readable, place: TopicPartition) -> int:
    """Return the next offset to read from a partition, or 0 if the table has none."""
    value = table.get(_key(place))
    return 0 if value is None else _POSITIONS.decode(value)[1]


def all_stored(table: Readable) -> dict[TopicPartition, int]:
    """Return the next offset to read from each partition that the table knows."""
    found = ((key[len(_PREFIX) :].decode().split("\0"), value) for key, value in table.scan(_PREFIX))
    return {(topic, int(partition)): _POSITIONS.decode(value)[1] for (topic, partition), value in found}


def listed(table: Readable) -> list[tuple[TopicPartition, str, int]]:
    """Return each source that has been read, with its topic's id and the next offset."""
    return [(place, *_POSITIONS.decode(table.get(_key(place)) or b"")) for place in all_stored(table)]


def is_key(key: bytes) -> bool:
    """Tell whether a table's key holds a source's offset."""
    return key.startswith(_PREFIX)


class LostInputError(PosbookError):
    """A source topic no longer has the records that are to be read next."""


def resume_at(table: Readable, place: TopicPartition, topic_id: str, first: int, end: int) -> int | None:
    """Return the stored offset, or None if the source was never read.

    It raises LostInputError if the topic no longer has that offset.
    """
    value = table.get(_key(place))
    if value is None:
        return None
    stored_id, offset = _POSITIONS.decode(value)
    name = f"{place[0]} partition {place[1]}"
    if stored_id != topic_id:
        raise LostInputError(f"{name} was deleted and made again; what it held from offset {offset} on is lost")
    if offset < first:
        raise LostInputError(f"{name} has lost offsets {offset} to {first - 1} before they were read")
    if offset > end:
        raise LostInputError(f"{name} ends at offset {end}, but was read up to {offset}: Kafka has lost records")
    return offset
