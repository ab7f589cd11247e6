"""The value of a Kafka record, in whichever format."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice

from posbook.formats.avro import containers, framing
from posbook.formats.avro.lookups import Lookups
from posbook.formats.avro.registry import Registry
from posbook.formats.fixjson import reader as json_reader
from posbook.formats.fixjson import writer as json_writer
from posbook.formats.fixml import reader as fixml_reader
from posbook.formats.fixml import writer as fixml_writer
from posbook.formats.input_files import GZIP_MAGIC
from posbook.formats.tagvalue import reader, reply_writer, writer
from posbook.formats.tagvalue.logs import without_byte_order_mark
from posbook.formats.tagvalue.pattern_reader import PatternReader
from posbook.formats.unreadable import Unreadable
from posbook.messages.message import Dialect, Fields, Format, Limits, Message
from posbook.messages.profiles import fitted

CONTENT_TYPES = {
    Format.FIX: b"application/fix",
    Format.FIXML: b"application/xml",
    Format.JSON: b"application/json",
    Format.AVRO: b"application/avro",
}

_FIRST_BYTES = {
    Format.FIX: (b"8=FIX",),
    Format.FIXML: (b"<",),
    Format.JSON: (b"{", b"["),
    Format.AVRO: (framing.MARKER, framing.CONFLUENT_MARKER, containers.MAGIC),
}
_NAMED = {name: form for form, name in CONTENT_TYPES.items()} | {
    b"application/fixml": Format.FIXML,
    b"text/xml": Format.FIXML,
    b"avro/binary": Format.AVRO,
}
_WRITERS: dict[Format, Callable[[Message], bytes]] = {
    Format.FIX: writer.write,
    Format.FIXML: fixml_writer.write,
    Format.JSON: json_writer.write,
}


def format_of(value: bytes, content_type: bytes | None = None) -> Format | None:
    """Return a record's format, by its first bytes. Only where they say nothing is its content-type asked."""
    for form, starts in _FIRST_BYTES.items():
        if value.startswith(starts):
            return form
    return _NAMED.get((content_type or b"").partition(b";")[0].strip().lower())


class RecordCodec:
    """The reader and writer of records in every format. If `patient`, `read` waits for the registry's answer."""

    def __init__(self, limits: Limits, registry_url: str | None = None, *, patient: bool = False) -> None:
        self.limits, self._patterns = limits, PatternReader()
        self._registry = Registry(registry_url) if registry_url else None
        self._schema_with_id = (
            Lookups(self._registry.schema_with_id, patient).schema_with_id if self._registry else None
        )
        self._registered: dict[tuple[str | None, str], dict[int, framing.Registered]] = {}
        self._readers: dict[Format, Callable[[bytes, Limits], Iterator[Message | Unreadable]]] = {
            Format.FIX: reader.read,
            Format.FIXML: fixml_reader.read,
            Format.JSON: json_reader.read,
            Format.AVRO: self._read_avro,
        }

    def prepare(self, kinds_by_topic: Mapping[str, Sequence[str]]) -> None:
        """Register the schemas that `write` will need. Blocks, and raises OutageError if the registry is down."""
        if self._registry is not None:
            for topic, kinds in kinds_by_topic.items():
                for kind in kinds:
                    self._registered[topic, kind] = self._registry.register(topic, kind)

    def read(self, value: bytes, content_type: bytes | None = None) -> list[Message | Unreadable]:
        """Return a record's messages and unreadable parts, never none. Raises OutageError while it lacks a schema."""
        limits = self.limits
        if len(value) <= limits.max_record_bytes and (matched := self._patterns.read(value)):
            return [matched]
        if len(value) > limits.max_record_bytes:
            return [Unreadable(value, f"the record has {len(value)} bytes; the limit is {limits.max_record_bytes}")]
        text = value if value.startswith(b"8=FIX") else without_byte_order_mark(value).lstrip()
        if not text:
            return [Unreadable(value, "the record is empty")]
        if text.startswith(GZIP_MAGIC):
            return [Unreadable(value, "this is gzip: a file that is damaged, or a record, which must not be gzipped")]
        form = format_of(text, content_type)
        if form is None:
            return [Unreadable(value, "the record is neither FIX tag=value (8=FIX...), FIXML, JSON nor Avro")]
        found = list(islice(self._readers[form](text, limits), limits.max_messages_per_record + 1))
        if len(found) > limits.max_messages_per_record:
            return [Unreadable(value, f"the record has more than {limits.max_messages_per_record} messages")]
        if len(found) == 1 and isinstance(found[0], Unreadable):
            return [Unreadable(value, found[0].reason)]
        if form is Format.FIX and len(found) == 1 and isinstance(found[0], Message) and text is value:
            self._patterns.learn(value, found[0])
        return found

    def _read_avro(self, value: bytes, limits: Limits) -> Iterator[Message | Unreadable]:
        if value.startswith(containers.MAGIC):
            return containers.read(value, limits)
        return framing.read(value, limits, self._schema_with_id)

    def write_reply(self, kind: str, fields: Fields, dialect: Dialect, topic: str | None = None) -> bytes:
        """Return a reply's bytes, fitted to the dialect's version."""
        if dialect.format == "fix" and not dialect.balances:
            return reply_writer.write(kind, fields, dialect)
        return self.write(fitted(kind, fields, dialect), topic)

    def write(self, message: Message, topic: str | None = None) -> bytes:
        """Return a message's bytes. Avro has Confluent's framing only on the topics that `prepare` registered."""
        form = message.dialect.format
        if form is Format.AVRO:
            registered = self._registered.get((topic, message.kind), {})
            return framing.write(message, registered.get(message.dialect.release))
        return _WRITERS[form](message)
