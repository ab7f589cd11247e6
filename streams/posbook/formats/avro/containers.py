"""Avro's container files."""

from collections.abc import Iterable, Iterator, Sequence
from hashlib import sha256
from io import BytesIO
from typing import Any, BinaryIO

import fastavro

from posbook.formats.avro import framing
from posbook.formats.avro.datums import datum_of
from posbook.formats.avro.schemas import NAMESPACE
from posbook.formats.avro.writer_schemas import WriterSchema
from posbook.formats.unreadable import Unreadable, UnreadableError
from posbook.messages.dictionary import messages
from posbook.messages.message import Limits, Message
from posbook.messages.releases import field_tree, narrowed, released_schema

MAGIC = b"Obj\x01"

_SYNC_BYTES = 16
_DAMAGED = "the Avro container is damaged, cut short, or has an unknown codec"
_METADATA = {"type": "map", "values": "bytes"}


def write(stream: BinaryIO, name: str, reports: Iterable[Message], kinds: Sequence[str], release: int) -> None:
    """Write reports as a container, in one release of the schemas. The same reports always give the same bytes.

    Several kinds make a union. Their groups share names, so each after the first has a namespace of its own.
    """
    schemas = [dict(released_schema(kind, release) or {}) for kind in kinds]
    for kind, schema in zip(kinds[1:], schemas[1:], strict=True):
        schema["namespace"] = f"{NAMESPACE}.{kind}"
    branches = {kind: f"{schema['namespace']}.{schema['name']}" for kind, schema in zip(kinds, schemas, strict=True)}

    def datum(report: Message) -> Any:
        branch, record = branches[report.kind], datum_of(messages()[report.kind], report.fields)
        return (branch, record) if len(kinds) > 1 else record

    sync_marker = sha256(name.encode()).digest()[:_SYNC_BYTES]  # it is random by default
    fastavro.writer(stream, schemas if len(kinds) > 1 else schemas[0], map(datum, reports), sync_marker=sync_marker)


def _metadata(data: bytes) -> dict[str, bytes]:
    try:
        found: Any = fastavro.schemaless_reader(BytesIO(data[len(MAGIC) :]), _METADATA)
        return {"avro.codec": found.get("avro.codec", b"null"), "avro.schema": found["avro.schema"]}
    except Exception:  # fastavro has no error of its own for damaged bytes
        raise UnreadableError(_DAMAGED) from None


def _datums(data: bytes, limits: Limits) -> Iterator[tuple[Message, bytes]]:
    """Each message, and the bytes of its datum."""
    schema = WriterSchema(_metadata(data)["avro.schema"])
    try:
        whole = BytesIO(data)
        blocks = fastavro.block_reader(whole)
        end = whole.tell()
        for block in blocks:
            end = whole.tell()
            stream: BytesIO = block.bytes_  # type: ignore[attr-defined]
            content = stream.getvalue()
            for _ in range(block.num_records):
                start = stream.tell()
                yield schema.read(stream, limits), content[start : stream.tell()]
            if block.num_records < 0 or stream.tell() != len(content):
                raise UnreadableError(f"the Avro container is damaged: a block's count, {block.num_records}, is wrong")
        if end != len(data):  # fastavro takes a cut inside a block's count for the end of the file
            raise UnreadableError(_DAMAGED)
    except UnreadableError:
        raise
    except Exception:  # nor have the libraries that decompress a block
        raise UnreadableError(_DAMAGED) from None


def read(data: bytes, limits: Limits) -> Iterator[Message | Unreadable]:
    """Yield the messages of a container that is a record's value: all or none, as no part could be sent again."""
    try:
        if _metadata(data)["avro.codec"] != b"null":
            raise UnreadableError("an Avro container in a record must not be compressed, as its size has a limit")
        found = []
        for message, _ in _datums(data, limits):
            found.append(message)
            if len(found) > limits.max_messages_per_record:
                break
        if not found:
            raise UnreadableError("the Avro container holds no message")
    except UnreadableError as error:
        yield Unreadable(data, str(error))
    else:
        yield from found


def split(data: bytes) -> Iterator[bytes]:
    """Yield each datum as a single object of its release, or in a container if that release cannot hold it all."""
    try:
        schema = _metadata(data)["avro.schema"]
    except UnreadableError:
        yield MAGIC
        return
    try:
        WriterSchema(schema)
    except UnreadableError:
        yield _container(schema, b"")
        return
    try:
        for message, datum in _datums(data, Limits()):
            yield framing.write(message) if _fits_its_release(message) else _container(schema, datum)
    except UnreadableError:
        yield MAGIC


def _fits_its_release(message: Message) -> bool:
    if message.fault is not None or message.added_faults or message.kind not in messages():
        return False
    tree = field_tree(message.kind, message.dialect.release)
    return bool(tree) and narrowed(message.fields, tree) == message.fields


def _container(schema: bytes, datum: bytes) -> bytes:
    stream, sync_marker = BytesIO(), bytes(_SYNC_BYTES)
    stream.write(MAGIC)
    fastavro.schemaless_writer(stream, _METADATA, {"avro.schema": schema})
    stream.write(sync_marker)
    fastavro.schemaless_writer(stream, "long", 1)
    fastavro.schemaless_writer(stream, "bytes", datum)
    return stream.getvalue() + sync_marker
