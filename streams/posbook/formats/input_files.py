"""Files of messages, as `send` and `simulate` take them, cut into the values of records."""

import gzip
import re
import zlib
from collections.abc import Iterable, Iterator
from io import BytesIO
from typing import NamedTuple

from posbook.errors import PosbookError
from posbook.formats.avro import containers, framing
from posbook.formats.fixjson import objects
from posbook.formats.fixml import documents
from posbook.formats.tagvalue import logs

GZIP_MAGIC = b"\x1f\x8b"

_PREAMBLE = re.compile(rb"(?:\s++|#[^\r\n]*+)*+")
_SURELY_XML = re.compile(rb"<(?:\?xml|!|(?:[\w.-]+:)?(?:FIXML|Batch)\b)")
_MAYBE_XML = re.compile(rb"<[A-Za-z]")
_MAYBE_JSON = re.compile(rb'\{\s*["}]|\[\s*[{\]]')
_SAMPLE_BYTES = 4096
_MOST_UNPACKED_BYTES = 2 << 30


class Piece(NamedTuple):
    """A part of a file, and where it starts. `column` counts bytes. In Avro, `line` counts messages."""

    line: int
    value: bytes
    column: int = 1


def pieces(data: bytes) -> Iterator[Piece]:
    """Yield a file's messages, each able to stand alone, and any part that `RecordCodec.read` will refuse."""
    if data.startswith(GZIP_MAGIC):
        try:
            data = gzip.GzipFile(fileobj=BytesIO(data)).read(_MOST_UNPACKED_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            yield Piece(1, GZIP_MAGIC)
            return
        if len(data) > _MOST_UNPACKED_BYTES:
            raise PosbookError(f"a gzipped file unpacks to more than {_MOST_UNPACKED_BYTES >> 30} GiB: split it")
    data = logs.without_byte_order_mark(data)
    if data.startswith(containers.MAGIC):
        yield from _numbered(containers.split(data))
    elif data.startswith(framing.MARKER):
        yield from _numbered(framing.split(data))
    elif data.startswith((framing.CONFLUENT_MARKER, GZIP_MAGIC)):
        yield Piece(1, data)  # only a registry knows where its messages end
    else:
        yield from _located(data, _split_text(data))


def _numbered(values: Iterable[bytes]) -> Iterator[Piece]:
    return (Piece(number, value) for number, value in enumerate(values, 1))


def _split_text(data: bytes) -> Iterator[tuple[int, bytes]]:
    preamble = _PREAMBLE.match(data)
    start = preamble.end() if preamble else 0
    sample = data[start : start + _SAMPLE_BYTES]
    # Loggers start their lines with brackets of every kind.
    is_log = logs.holds_a_message(sample.partition(b"\n")[0]) and b'"MsgType"' not in sample
    parts: Iterable[tuple[int, bytes]]
    if _SURELY_XML.match(sample) or (_MAYBE_XML.match(sample) and not is_log):
        parts = documents.split(data)
    elif _MAYBE_JSON.match(sample) and not is_log:
        parts = ((span.start, span.value) for span in objects.split(data))
    else:
        yield from logs.split(data)
        return
    for offset, value in parts:
        if value.startswith((b"<", b"{", b"[")):
            yield offset, value
        else:  # a comment, a message in tag=value, or rubbish
            yield from ((offset + inner, found) for inner, found in logs.split(value))


def _located(data: bytes, parts: Iterable[tuple[int, bytes]]) -> Iterator[Piece]:
    line, line_start, seen = 1, 0, 0
    for offset, value in parts:
        offset = max(offset, seen)
        if breaks := data.count(b"\n", seen, offset) or data.count(b"\r", seen, offset):
            line += breaks
            line_start = max(data.rfind(b"\n", seen, offset), data.rfind(b"\r", seen, offset)) + 1
        seen = offset
        yield Piece(line, value, offset - line_start + 1)
