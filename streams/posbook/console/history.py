"""A position's history: its account's part of the journal is replayed, and then followed while somebody looks."""

from collections import deque
from collections.abc import Iterator
from contextlib import closing
from time import monotonic

from posbook.book.numbers import plain
from posbook.book.owner import Owner
from posbook.console.background import Background
from posbook.console.tailing import Tail
from posbook.engine.clients import end_offsets, first_offsets
from posbook.engine.cluster import Cluster
from posbook.engine.reading import places_of
from posbook.engine.stage import Record
from posbook.operations.explaining import Cause, causes_in
from posbook.topology.records.bundles import encode, partition_of
from posbook.topology.topics.names import Topics

PAGE_CAUSES = 50
_MOST_CAUSES_KEPT = 5_000
# A replay holds its account in the worker's memory, so both their number and their size have a limit.
_MOST_REPLAYS, _MOST_COMMANDS = 4, 200_000
_IDLE_SECONDS, _IN_USE_SECONDS = 20, 3


class History:
    def __init__(self, cluster: Cluster, owner: Owner, series: str) -> None:
        self._cluster, self._owner, self._series = cluster, owner, series
        self._causes: deque[tuple[int, Cause]] = deque(maxlen=_MOST_CAUSES_KEPT)
        self._percent: int | None = 0
        self._refusal: str | None = None
        self.background = Background("a position's history", self._replay, _IDLE_SECONDS)

    def page(self, before: int | None) -> dict[str, object]:
        """The newest first. Causes count from 1, and `next` is the `before` of the following page."""
        if self._refusal is not None:
            return {"problem": self._refusal}
        self.background.look()
        if self._percent is not None:
            return {"percent": self._percent, "problem": self.background.problem}
        kept = self._causes.copy()
        older = [(count, cause) for count, cause in reversed(kept) if before is None or count < before]
        return {
            "causes": [_shown(count, cause) for count, cause in older[:PAGE_CAUSES]],
            "count": kept[-1][0] if kept else 0,
            "kept": len(kept),
            "next": str(older[PAGE_CAUSES - 1][0]) if len(older) > PAGE_CAUSES else None,
        }

    def _replay(self) -> None:
        owner, symbol = self._owner, self._series.partition("\0")[0]
        try:
            causes = causes_in(self._journal(), owner.account or "", symbol, owner.firm)
            for numbered in enumerate((cause for cause in causes if cause.series == self._series), 1):
                self._causes.append(numbered)
        finally:
            self._percent = 0
            self._causes.clear()

    def _journal(self) -> Iterator[Record]:
        cluster, commands = self._cluster, 0
        places = places_of(cluster, Topics(cluster.settings.prefix).journal)
        place = places[partition_of(self._owner.key(), len(places))]
        if first_offsets(cluster.watermarks, [place])[place]:
            keeper = "The embedded broker" if cluster.embedded else "Kafka"
            self._refuse(f"{keeper} no longer has the start of the journal, so this history cannot be worked out.")
            return
        end, self.background.problem = max(end_offsets(cluster.watermarks, [place])[place], 1), None
        # A command names its account in one of these ways, so counting them spares decoding it twice.
        names = (encode(self._owner), self._owner.key())
        with closing(Tail(cluster, {place: 0})) as tail:
            while self.background.is_wanted():
                for stretch in tail.poll():
                    for record in stretch.records:
                        commands += sum(map(record.value.count, names))
                        if commands > _MOST_COMMANDS:
                            self._refuse("This account has too many messages to replay here. Use `posbook explain`.")
                        if not self.background.is_wanted():
                            return
                        yield record
                    is_read = self._percent is None or stretch.is_last or stretch.next_offset >= end
                    self._percent = None if is_read else 100 * stretch.next_offset // end

    def _refuse(self, reason: str) -> None:
        self._refusal = reason
        self.background.stop()


def _shown(count: int, cause: Cause) -> dict[str, object]:
    return {
        "count": count,
        "number": str(cause.number or ""),
        "time_ms": cause.time_ms,
        "what": cause.what,
        "sender": cause.sender,
        "request_id": cause.request_id,
        "changes": [
            {"date": change.date, "type": change.row, "long": plain(change.long), "short": plain(change.short)}
            for change in cause.changes
        ],
        "long": plain(cause.long),
        "short": plain(cause.short),
    }


class Histories:
    """Those that are open. Use it from one thread."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._open: dict[tuple[Owner, str], History] = {}

    def page(self, owner: Owner, series: str, before: int | None) -> dict[str, object]:
        if (owner, series) not in self._open:
            if len(self._open) == _MOST_REPLAYS:
                oldest = min(self._open, key=lambda key: self._open[key].background.looked_at)
                if monotonic() - self._open[oldest].background.looked_at < _IN_USE_SECONDS:
                    return {"percent": 0, "problem": f"Waiting: this worker has {_MOST_REPLAYS} other histories open."}
                self._open.pop(oldest).background.stop()
            self._open[owner, series] = History(self._cluster, owner, series)
        return self._open[owner, series].page(before)

    def backgrounds(self) -> list[Background]:
        return [history.background for history in self._open.values()]
