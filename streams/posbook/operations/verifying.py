"""Replaying the journal, and comparing what it gives with a keeper's table."""

import time
from collections.abc import Iterator
from pathlib import Path
from zlib import crc32

from msgspec import DecodeError, Struct, msgpack

from posbook.book import keys
from posbook.book.day import DAYS, Day
from posbook.book.numbers import plain
from posbook.book.position import POSITIONS
from posbook.engine import offsets
from posbook.engine.cluster import Cluster
from posbook.engine.reading import places_of
from posbook.engine.store import Store, read_only
from posbook.errors import BrokenInvariantError, PosbookError
from posbook.messages.values import shown
from posbook.operations.copies import Report, catch_up, scratch_store
from posbook.operations.replaying import Replay, commands_in, journal_of
from posbook.storage.table import Readable
from posbook.topology.records.journal import CloseStep
from posbook.topology.records.resumable import CURSOR, CURSORS, Cursor, Progress
from posbook.topology.topics.lost_topics import check_table, refuse_a_loss
from posbook.topology.topics.names import Topics

_WRITES_IN_MEMORY = 20_000
_WAITS_FOR_A_CLOSE = 60
_WHAT = {
    keys.POSITION: "position",
    keys.EARLIER_DAY: "earlier day of",
    keys.ACCOUNT: "latest date of",
    keys.POSTING: "posting",
    keys.REQUEST_ID: "request id",
    keys.AMENDED: "latest report of trade",
    keys.FILL: "side of a trade of",
    keys.LISTING: "prices and terms of",
}


class Difference(Struct):
    """None means that the entry is not there."""

    partition: int
    entry: str
    in_table: str | None
    by_journal: str | None


class _AmidCloseError(PosbookError):
    pass


class Verification:
    """Iterate over it for the differences. With `data_dir` a worker's stores are checked, and else the changelog."""

    def __init__(self, cluster: Cluster, data_dir: Path | None, report: Report) -> None:
        self._cluster, self._data_dir, self._report = cluster, data_dir, report
        self._topics = Topics(cluster.settings.prefix)
        self.partitions = self.commands = self.entries = 0
        self.behind: list[int] = []  # the partitions whose journal goes on past their table

    def __iter__(self) -> Iterator[Difference]:
        refuse_a_loss(self._cluster, self._topics)
        for changelog in places_of(self._cluster, self._topics.keeper_changelog):
            partition = changelog[1]
            if self._data_dir is not None:
                if (path := self._data_dir / self._cluster.settings.prefix / f"keeper-{partition}").exists():
                    with read_only(path) as stored:
                        yield from self._compare(partition, stored)
                continue
            with scratch_store() as table:
                for waits_left in reversed(range(_WAITS_FOR_A_CLOSE)):
                    catch_up(table, self._cluster, changelog, self._report)
                    check_table(self._cluster, self._topics, table)
                    try:
                        yield from self._compare(partition, table)
                        break
                    except _AmidCloseError:
                        if not waits_left:
                            raise
                        time.sleep(1)
        if not self.partitions:
            raise PosbookError(
                f"{self._data_dir} holds no keeper's table of the book '{self._cluster.settings.prefix}'"
            )

    def _compare(self, partition: int, table: Readable) -> Iterator[Difference]:
        with scratch_store() as replayed:
            self._replay(partition, table, replayed)
            self.partitions += 1
            for key, ours, theirs in _side_by_side(table, replayed):
                self.entries += 1
                if ours != theirs:
                    yield Difference(partition, _entry(key), _value(key, ours), _value(key, theirs))

    def _replay(self, partition: int, table: Readable, into: Store) -> None:
        """Up to the very command that the table has reached, so that the book may be running meanwhile."""
        cursor = CURSORS.decode(saved) if (saved := table.get(CURSOR)) else Cursor(0, Progress())
        reached, replay, count = offsets.stored(table, (self._topics.journal, partition)), Replay(into), 0
        for offset, index, item, command in commands_in(journal_of(self._cluster, partition)):
            if offset >= reached and index >= cursor.index:
                if isinstance(command, CloseStep) and cursor.progress != Progress():
                    raise _AmidCloseError(f"partition {partition} is in the middle of a close; verify it afterwards")
                self.behind.append(partition)
                break
            replay.apply(item, command)
            count += 1
            if len(replay.transaction.writes) > _WRITES_IN_MEMORY:
                into.write(replay.transaction.writes.items(), 0, is_current=True)
                replay.begin()
                self._report(f"replaying partition {partition}: {count:,} commands")
        into.write(replay.transaction.writes.items(), 0, is_current=True)
        self.commands += count


def _side_by_side(first: Readable, second: Readable) -> Iterator[tuple[bytes, bytes | None, bytes | None]]:
    """The book's own entries: not the engine's, which start with a zero byte, nor the cursor."""
    lefts, rights = ((entry for entry in table.scan(b"", b"\x01") if entry[0] != CURSOR) for table in (first, second))
    left, right = next(lefts, None), next(rights, None)
    while left or right:
        key = min(entry[0] for entry in (left, right) if entry)
        ours, theirs = (entry[1] if entry and entry[0] == key else None for entry in (left, right))
        yield key, ours, theirs
        left, right = left if ours is None else next(lefts, None), right if theirs is None else next(rights, None)


def _entry(key: bytes) -> str:
    letter, rest = key[:1], key[1:]
    if letter in (keys.POSTING, keys.AMENDED):
        rest = b"%d of %b" % (int.from_bytes(rest[:8]), rest[8:])
    elif letter == keys.FILL:
        rest = b"%b number %d" % (rest[:-12], int.from_bytes(rest[-12:-4]))
    words = " ".join(filter(None, (rest if letter in _WHAT else key).decode(errors="replace").split("\0")))
    return shown(f"{_WHAT.get(letter, 'entry')} {words}", 300)


def _day(day: Day) -> str:
    rows = " ".join(f"{name}={plain(each.long)}/{plain(each.short)}" for name, each in day.reported_rows().items())
    return f"{day.date} {rows}"


def _value(key: bytes, value: bytes | None) -> str | None:
    """The hash tells two apart that differ in something that is not shown."""
    if value is None:
        return None
    try:
        if key.startswith((keys.POSITION, keys.EARLIER_DAY)):
            text = _day(POSITIONS.decode(value).latest if key.startswith(keys.POSITION) else DAYS.decode(value))
        else:
            text = repr(msgpack.decode(value[1:]))
    except (DecodeError, BrokenInvariantError):
        text = "unreadable"
    return f"{shown(text, 200)} [{crc32(value):08x}]"
