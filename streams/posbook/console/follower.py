"""Keeping the replica up with the keepers' changelog, and telling how far it has come."""

import time
from contextlib import closing

from posbook.console.background import Background
from posbook.console.replica import Replica
from posbook.console.tailing import Tail
from posbook.engine.clients import end_offsets
from posbook.engine.cluster import Cluster
from posbook.engine.transaction import TopicPartition

IDLE_SECONDS = 300
_CHECK_SECONDS, _STALE_SECONDS = 3, 12
# After so long a silence, as when the machine slept, the stores are checked again for deletions that they missed.
_AWAY_SECONDS = 60


class Follower:
    """A follower copies the keepers' changelog into the replica, for as long as somebody looks at the console."""

    def __init__(self, cluster: Cluster, replica: Replica, idle_seconds: float = IDLE_SECONDS) -> None:
        self._cluster, self._replica = cluster, replica
        self._percent, self._current_at = 0, 0.0
        self.background = Background("the book", self._follow, idle_seconds)

    def state(self) -> dict[str, object]:
        """Return whether the replica is loading, behind or live. Asking starts the following, or keeps it going."""
        self.background.look()
        if not self._replica.is_loaded:
            return {"status": "loading", "percent": self._percent, "problem": self.background.problem}
        return {"status": "behind" if time.time() - self._current_at > _STALE_SECONDS else "live"}

    def _follow(self) -> None:
        replica, self._percent = self._replica, 0
        described = self._cluster.describe([replica.topic])
        with closing(replica):
            starts = replica.open(*described[replica.topic])
            with closing(Tail(self._cluster, starts)) as tail:
                self.background.problem = None
                self._read(tail, starts, described)

    def _read(self, tail: Tail, starts: dict[TopicPartition, int], described: dict[str, tuple[str, int]]) -> None:
        """Copy the changelog into the replica while it is wanted.

        The replica is current as of the moment when it asked for ends that it has since reached.
        """
        replica, reached, at_end = self._replica, dict(starts), set[TopicPartition]()
        asked_at, ends = time.time(), end_offsets(self._cluster.watermarks, starts)
        total, polled_at = max(sum(ends.values()) - sum(starts.values()), 1), asked_at
        while self.background.is_wanted() and time.time() - polled_at < _AWAY_SECONDS:
            polled_at = time.time()
            for partition, records, next_offset, is_last in tail.poll():
                replica.write(partition, ((record.key, record.value) for record in records), next_offset, is_last)
                place = (replica.topic, partition)
                reached[place] = next_offset
                (at_end.add if is_last else at_end.discard)(place)
            self._percent = min(100 * (sum(reached.values()) - sum(starts.values())) // total, 99)
            # A transaction that is left open keeps a reader short of the end, with all that is committed.
            if all(place in at_end or reached[place] >= end for place, end in ends.items()):
                self._current_at, replica.is_loaded = asked_at, True
                if time.time() - asked_at > _CHECK_SECONDS:
                    if self._cluster.describe([replica.topic]) != described:
                        return
                    asked_at, ends = time.time(), end_offsets(self._cluster.watermarks, starts)
