"""Avro in a record: a datum behind the fingerprint of its schema, or behind the id that a registry gave it."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from io import BytesIO
from typing import Any, NamedTuple

from fastavro import parse_schema, schemaless_reader, schemaless_writer
from fastavro.schema import fingerprint, to_parsing_canonical_form

from posbook.formats.avro.datums import DECODING_ERRORS, DIALECTS, datum_of, raw_fields, without_logical_types
from posbook.formats.avro.writer_schemas import WriterSchema
from posbook.formats.raw import message_of
from posbook.formats.unreadable import Unreadable, UnreadableError
from posbook.messages.dictionary import Kind, fields, messages
from posbook.messages.message import Limits, Message
from posbook.messages.releases import released_schema, releases_of

MARKER = b"\xc3\x01"
CONFLUENT_MARKER = b"\x00"

_HEADER_BYTES = 10
_ID_BYTES = 4


@cache
def _plain_schema(kind: str, release: int) -> Any:
    return parse_schema(without_logical_types(released_schema(kind, release)))


@cache
def _header(kind: str, release: int) -> bytes:
    return _header_of(_canonical_form(kind, release))


def _canonical_form(kind: str, release: int) -> str:
    schema = released_schema(kind, release)
    if schema is None:
        raise ValueError(f"release {release} of the schemas has no message 35={kind}")
    return to_parsing_canonical_form(schema)


def _header_of(canonical_form: str) -> bytes:
    return MARKER + bytes.fromhex(fingerprint(canonical_form, "CRC-64-AVRO"))


def _header_in_apache_python(kind: str, release: int) -> bytes:
    """Against the specification, the `avro` package keeps a logical type as {"type":"long"} in the canonical form."""

    def spelled(found: re.Match[str]) -> str:
        is_logical = found[2] in fields() and fields()[found[2]].kind in (Kind.DATE, Kind.TIMESTAMP, Kind.DECIMAL)
        return f'{found[1]}{{"type":{found[3]}}}' if is_logical else found[0]

    canonical_form = _canonical_form(kind, release)
    return _header_of(re.sub(r'("name":"(\w+)","type":\["null",)("\w+")', spelled, canonical_form))


@cache
def _schemas_by_header(header_of: Callable[[str, int], bytes]) -> dict[bytes, tuple[str, int]]:
    return {header_of(kind, release): (kind, release) for kind in messages() for release in releases_of(kind)}


def read(
    data: bytes, limits: Limits, schema_with_id: Callable[[int], WriterSchema] | None = None
) -> Iterator[Message | Unreadable]:
    """Yield the messages of a record, in either framing. A damaged one takes the rest of the record with it."""
    stream = BytesIO(data)
    while (start := stream.tell()) < len(data):
        try:
            if data.startswith(CONFLUENT_MARKER, start):
                yield _writer_schema(stream, schema_with_id).read(stream, limits)
            else:
                kind, release, datum = _single_object(stream)
                faults: list[str] = []
                yield message_of(kind, raw_fields(messages()[kind], datum, faults), DIALECTS[release], limits, faults)
        except UnreadableError as error:
            yield Unreadable(data[start:], str(error))
            return


def split(data: bytes) -> Iterator[bytes]:
    """Yield each single object. Nothing marks their ends, so a damaged one takes the rest with it."""
    stream = BytesIO(data)
    while (start := stream.tell()) < len(data):
        try:
            _single_object(stream)
        except UnreadableError:
            stream.seek(len(data))
        yield data[start : stream.tell()]


def _writer_schema(stream: BytesIO, schema_with_id: Callable[[int], WriterSchema] | None) -> WriterSchema:
    found = stream.read(1 + _ID_BYTES)
    if len(found) <= _ID_BYTES:
        raise UnreadableError("the record ends inside Confluent's Avro header")
    if schema_with_id is None:
        raise UnreadableError("a zero byte starts Confluent's Avro framing, but schema_registry_url is not set")
    return schema_with_id(int.from_bytes(found[1:]))


def _single_object(stream: BytesIO) -> tuple[str, int, Any]:
    found = stream.read(_HEADER_BYTES)
    if not found.startswith(MARKER):
        raise UnreadableError("an Avro message must start with the single-object marker, C3 01, or with Confluent's 00")
    known = _schemas_by_header(_header).get(found) or _schemas_by_header(_header_in_apache_python).get(found)
    if known is None:
        raise UnreadableError(f"the Avro fingerprint {found[2:].hex()} is not that of a schema in schemas/")
    kind, release = known
    try:
        return kind, release, schemaless_reader(stream, _plain_schema(kind, release))
    except DECODING_ERRORS as error:
        raise UnreadableError(f"the Avro datum does not fit {messages()[kind].name}: {type(error).__name__}") from None


class Registered(NamedTuple):
    """A release of a message's schema, and the id that a registry gave it."""

    release: int
    schema_id: int


def write(message: Message, registered: Registered | None = None) -> bytes:
    """Return a message as a single object in its dialect's release, or in Confluent's framing if `registered`.

    Fields that the release lacks are left out.
    """
    stream, kind = BytesIO(), message.kind
    release = message.dialect.release if registered is None else registered.release
    if registered is None:
        stream.write(_header(kind, release))
    else:
        stream.write(CONFLUENT_MARKER + registered.schema_id.to_bytes(_ID_BYTES))
    schemaless_writer(stream, _plain_schema(kind, release), datum_of(messages()[kind], message.fields))
    return stream.getvalue()
