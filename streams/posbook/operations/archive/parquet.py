"""Writing and reading Parquet files, a row group at a time."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from msgspec import json

from posbook.book.dates import CloseId

Row = dict[str, Any]

ROW_GROUP_ROWS = 5000
ROW_GROUP_CHARACTERS = 16 << 20
_CLOSE_KEY = b"posbook.close"
# Only what rows are sorted or looked up by has statistics, since a reader parses those of every row group.
_WITH_STATISTICS = ("account", "firm", "series", "symbol", "date", "number")


class RowWriter:
    """Writes a file of one close. A column that a row lacks is null."""

    def __init__(self, stream: IO[bytes], schema: pa.Schema, close: CloseId) -> None:
        self._schema, self._rows = schema.with_metadata({_CLOSE_KEY: json.encode(close)}), list[Row]()
        self._characters = 0
        self._writer = pq.ParquetWriter(
            stream,
            self._schema,
            compression="zstd",
            write_statistics=[name for name in _WITH_STATISTICS if name in schema.names],
            write_page_checksum=True,
        )

    def __enter__(self) -> "RowWriter":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            self._flush()
        self._writer.close()

    def add(self, row: Row) -> None:
        """Add a row after the others. Long texts make a row group end early, so that it fits in memory."""
        self._rows.append(row)
        self._characters += sum([len(value) for value in row.values() if type(value) is str])
        if len(self._rows) >= ROW_GROUP_ROWS or self._characters >= ROW_GROUP_CHARACTERS:
            self._flush()

    def _flush(self) -> None:
        if self._rows:
            rows = pa.array(self._rows, pa.struct(self._schema))
            self._writer.write_batch(pa.RecordBatch.from_arrays(rows.flatten(), schema=self._schema))
            self._rows, self._characters = [], 0


@contextmanager
def _opened(stream: IO[bytes]) -> Iterator[pq.ParquetFile]:
    """Whatever is wrong with the file is an OSError."""
    try:
        yield pq.ParquetFile(stream, page_checksum_verification=True, pre_buffer=False)
    except (pa.ArrowException, UnicodeDecodeError) as error:
        raise OSError(" ".join(str(error).split())) from None


def count_rows(stream: IO[bytes], close: CloseId) -> int:
    """Return how many rows a file has. Raise OSError unless it was written for this close."""
    with _opened(stream) as file:
        if (file.metadata.metadata or {}).get(_CLOSE_KEY) != json.encode(close):
            raise OSError("a file of another close is in its place")
        return int(file.metadata.num_rows)


def all_rows(stream: IO[bytes]) -> Iterator[Row]:
    """Yield a file's rows in order."""
    with _opened(stream) as file:
        for group in range(file.num_row_groups):
            yield from file.read_row_group(group, use_threads=False).to_pylist()


def rows_within(stream: IO[bytes], ranges: Mapping[str, tuple[str, str]], columns: list[str]) -> list[Row]:
    """Return some columns of the rows whose texts are within `ranges`, ends included.

    Only the row groups whose statistics allow such a row are read.
    """
    found: list[Row] = []
    with _opened(stream) as file:
        paths = [column.path for column in file.schema]
        for group in range(file.num_row_groups):
            chunk = file.metadata.row_group(group).column
            if all(_may_hold(chunk(paths.index(name)).statistics, *ends) for name, ends in ranges.items()):
                rows = file.read_row_group(group, [*ranges, *columns], use_threads=False)
                for name, (low, high) in ranges.items():
                    rows = rows.filter(pc.and_(pc.greater_equal(rows[name], low), pc.less_equal(rows[name], high)))
                found += rows.select(columns).to_pylist()
    return found


def _may_hold(statistics: pq.Statistics | None, low: str, high: str) -> bool:
    return statistics is None or not statistics.has_min_max or (statistics.min <= high and low <= statistics.max)
