"""The files of `export` and `backup`: Avro containers of table entries, with a last record that counts them.

A backup has its cut in the metadata, and each partition's whole table. An export has no partitions.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Literal, NamedTuple
from zlib import crc32

import fastavro
from msgspec import json

from posbook.errors import PosbookError
from posbook.operations.cuts import Cut

_VERSION_KEY, _EXPORT_VERSION, _BACKUP_VERSION = "posbook.export", "1", "2"
_CUT_KEY = "posbook.cut"
_FIELDS = [
    {
        "name": "table",
        "type": {"type": "enum", "name": "Table", "symbols": ["sequencer", "keeper", "assembler", "end"]},
    },
    {"name": "key", "type": "bytes"},
    {"name": "value", "type": "bytes"},
]
_PARTITION_FIELD = {"name": "partition", "type": "int"}


class TableEntry(NamedTuple):
    """A key and its value. Only a backup tells the partition."""

    table: Literal["sequencer", "keeper", "assembler", "end"]
    key: bytes
    value: bytes
    partition: int | None = None


class _Seal:
    """A container that is cut at the end of a block still reads, and Avro's deflate has no checksum."""

    def __init__(self, header: str) -> None:
        self._count, self._checksum, self._is_backup = 0, crc32(header.encode()), bool(header)

    def add(self, entry: TableEntry) -> None:
        where = entry.table if entry.partition is None else f"{entry.table} {entry.partition} "
        self._count += 1
        self._checksum = crc32(entry.value, crc32(where.encode() + entry.key, self._checksum))

    def entry(self) -> TableEntry:
        return TableEntry("end", b"%d" % self._count, b"%08x" % self._checksum, 0 if self._is_backup else None)


def write(stream: BinaryIO, entries: Iterable[TableEntry], cut: Cut | None = None) -> int:
    """Write an export, or with a `cut` a backup. Return the number of entries."""
    header = json.encode(cut).decode() if cut else ""
    seal = _Seal(header)

    def records() -> Iterator[dict[str, Any]]:
        for entry in entries:
            seal.add(entry)
            yield entry._asdict()
        yield seal.entry()._asdict()

    schema = {"type": "record", "name": "posbook.Entry", "fields": [*_FIELDS, _PARTITION_FIELD] if cut else _FIELDS}
    metadata = {_VERSION_KEY: _BACKUP_VERSION, _CUT_KEY: header} if cut else {_VERSION_KEY: _EXPORT_VERSION}
    fastavro.writer(stream, schema, records(), codec="deflate", sync_interval=1 << 20, metadata=metadata)
    return int(seal.entry().key)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as stream:
            reader: Any = fastavro.reader(stream)
            if reader.metadata.get(_VERSION_KEY) not in (_EXPORT_VERSION, _BACKUP_VERSION):
                raise PosbookError(f"{path} is not an export or a backup that this release can read")
            yield reader
    except OSError as error:
        raise PosbookError(f"cannot read {path}: {error.strerror}") from None
    except PosbookError:
        raise
    except Exception:  # fastavro and zlib have no common error
        raise PosbookError(f"{path} is damaged, or is not a file from `posbook export` or `posbook backup`") from None


def read_cut(path: Path) -> Cut | None:
    """Return a backup's header, or None for an export. Only reading the entries shows that it is undamaged."""
    with _opened(path) as reader:
        return json.decode(reader.metadata[_CUT_KEY], type=Cut) if _CUT_KEY in reader.metadata else None


def read(path: Path) -> Iterator[TableEntry]:
    """Yield the entries. A fault may show only at the end, so read it through once before using any of it."""
    with _opened(path) as reader:
        seal, last = _Seal(reader.metadata.get(_CUT_KEY, "")), None
        for record in reader:
            if (last := TableEntry(**record)).table != "end":
                seal.add(last)
                yield last
    if last != seal.entry():
        raise PosbookError(f"{path} is damaged or cut short")
