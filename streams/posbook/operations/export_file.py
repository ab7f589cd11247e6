"""The file that `export` writes: an Avro container of table entries, with a last record that counts them."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, Literal, NamedTuple
from zlib import crc32

import fastavro

from posbook.errors import PosbookError

_VERSION_KEY, _VERSION = "posbook.export", "1"
_SCHEMA = {
    "type": "record",
    "name": "posbook.Entry",
    "fields": [
        {
            "name": "table",
            "type": {"type": "enum", "name": "Table", "symbols": ["sequencer", "keeper", "assembler", "end"]},
        },
        {"name": "key", "type": "bytes"},
        {"name": "value", "type": "bytes"},
    ],
}


class TableEntry(NamedTuple):
    table: Literal["sequencer", "keeper", "assembler", "end"]
    key: bytes
    value: bytes


class _Seal:
    """A container that is cut at the end of a block still reads, and Avro's deflate has no checksum."""

    def __init__(self) -> None:
        self.count = self._checksum = 0

    def add(self, entry: TableEntry) -> None:
        self.count, self._checksum = (
            self.count + 1,
            crc32(entry.value, crc32(entry.table.encode() + entry.key, self._checksum)),
        )

    def entry(self) -> TableEntry:
        return TableEntry("end", b"%d" % self.count, b"%08x" % self._checksum)


def write(stream: BinaryIO, entries: Iterable[TableEntry]) -> None:
    def records() -> Iterator[dict[str, Any]]:
        seal = _Seal()
        for entry in entries:
            seal.add(entry)
            yield entry._asdict()
        yield seal.entry()._asdict()

    fastavro.writer(
        stream, _SCHEMA, records(), codec="deflate", sync_interval=1 << 20, metadata={_VERSION_KEY: _VERSION}
    )


def read(path: Path) -> Iterator[TableEntry]:
    """A fault may show only at the end, so read it through once before using any of it."""
    seal, last = _Seal(), None
    try:
        with path.open("rb") as stream:
            reader: Any = fastavro.reader(stream)
            if reader.metadata.get(_VERSION_KEY) != _VERSION:
                raise PosbookError(f"{path} is not an export that this release can read")
            for record in reader:
                if (last := TableEntry(**record)).table != "end":
                    seal.add(last)
                    yield last
    except OSError as error:
        raise PosbookError(f"cannot read {path}: {error.strerror}") from None
    except PosbookError:
        raise
    except Exception:  # fastavro and zlib have no common error
        raise PosbookError(f"{path} is damaged, or is not a file from `posbook export`") from None
    if last != seal.entry():
        raise PosbookError(f"{path} is damaged or cut short")
