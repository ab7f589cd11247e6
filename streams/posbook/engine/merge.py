"""Merging input partitions into the order in which their records reached the broker.

A record is released when every other partition either has a later one waiting, or has been read up to a high
watermark that was asked for after the record was fetched. Fetches and questions alternate, in numbered rounds.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from posbook.engine.stage import Record
from posbook.engine.transaction import TopicPartition

# A record's time in milliseconds for sorting, and its rank among records of the same time.
SortKey = Callable[[Record], tuple[int, int]]


def _size(records: Iterable[Record]) -> int:
    return sum(map(len, map(attrgetter("value"), records)))


class _Run(NamedTuple):
    """Records of one partition that were fetched in one round. It is never empty."""

    round: int
    records: deque[Record]


@dataclass(slots=True)
class Lane:
    """A lane holds one partition's records until they are released.

    `position` is the next offset that its consumer would read.
    """

    position: int
    waiting: deque[_Run] = field(default_factory=deque)
    waiting_bytes: int = 0
    first_key: tuple[int, int] | None = None  # of the first that waits, if it has been worked out
    watermarks: deque[tuple[int, int, float]] = field(default_factory=deque)  # round, offset, when it was asked
    read_through_round: int = -1
    blocked_at: int | None = None

    def advance(self, position: int) -> None:
        """Move the position forward, and note the latest round whose watermark it has reached."""
        self.position = max(self.position, position)
        if self.blocked_at != self.position:
            self.blocked_at = None
        while self.watermarks and self.watermarks[0][1] <= self.position:
            self.read_through_round = self.watermarks.popleft()[0]


class Merge:
    """This holds fetched records back until no earlier one can come, and then releases them in order."""

    def __init__(self, sort_key: SortKey) -> None:
        self._sort_key = sort_key
        self._round = 0
        self.lanes: dict[TopicPartition, Lane] = {}

    def add(self, records: Iterable[Record], positions: Mapping[TopicPartition, int]) -> None:
        """Queue fetched records in their lanes, and move each lane to its consumer's position."""
        lanes = self.lanes
        for place, found in groupby(records, attrgetter("topic", "partition")):
            lane, run = lanes[place], _Run(self._round, deque(found))
            lane.waiting.append(run)
            lane.waiting_bytes += _size(run.records)
            lane.position = run.records[-1].offset + 1
        for place, lane in lanes.items():
            lane.advance(positions.get(place, 0))

    def needs_watermarks(self) -> bool:
        """Return whether records wait that were fetched after the watermarks were last asked for."""
        return any(lane.waiting and lane.waiting[-1].round == self._round for lane in self.lanes.values())

    def note_watermarks(self, watermarks: Mapping[TopicPartition, int], now: float) -> None:
        """Note the partitions' high watermarks, and start a new round.

        They must have been asked for after everything that was added so far was fetched.
        """
        for place, lane in self.lanes.items():
            asked_at = now
            if lane.watermarks and lane.watermarks[-1][1] == watermarks[place]:
                asked_at = lane.watermarks.pop()[2]
            lane.watermarks.append((self._round, watermarks[place], asked_at))
            lane.advance(lane.position)
        self._round += 1

    def overdue(self, asked_before: float) -> list[TopicPartition]:
        """Return the partitions that give no record, though they were known to hold more before this time."""
        return [
            place
            for place, lane in self.lanes.items()
            if not lane.waiting and lane.blocked_at is None and lane.watermarks and lane.watermarks[0][2] < asked_before
        ]

    def release(self) -> list[Record]:
        """Remove and return, in order, the records before which no other can come.

        A record that passes a blocked partition is marked `incomplete`.
        """
        released: list[Record] = []
        while busy := [lane for lane in self.lanes.values() if lane.waiting]:
            idle = [lane for lane in self.lanes.values() if not lane.waiting]
            safe_round = min((lane.read_through_round for lane in idle), default=self._round)
            allowed_round = min(
                (lane.read_through_round for lane in idle if lane.blocked_at is None), default=self._round
            )
            first, *others = sorted(busy, key=self._first_key) if len(busy) > 1 else busy
            run = first.waiting[0]
            if run.round > allowed_round:
                break
            taken = self._take(first, self._first_key(others[0]) if others else None)
            if run.round > safe_round:
                for record in taken:
                    record.incomplete = True
            released += taken
        return released

    def _first_key(self, lane: Lane) -> tuple[int, int]:
        if lane.first_key is None:
            lane.first_key = self._sort_key(lane.waiting[0].records[0])
        return lane.first_key

    def _take(self, lane: Lane, rival: tuple[int, int] | None) -> list[Record]:
        """Take the lane's first record, and those of its run that follow until one sorts after `rival`."""
        records, lane.first_key = lane.waiting[0].records, None
        taken = [records.popleft()]
        if rival is None:
            taken += records
            records.clear()
        else:
            while records and self._sort_key(records[0]) <= rival:
                taken.append(records.popleft())
        if not records:
            lane.waiting.popleft()
        lane.waiting_bytes -= _size(taken)
        return taken

    def resume_offsets(self) -> dict[TopicPartition, int]:
        """Return where each partition would have to be read from again, if all that was released were done."""
        return {
            place: lane.waiting[0].records[0].offset if lane.waiting else lane.position
            for place, lane in self.lanes.items()
        }
