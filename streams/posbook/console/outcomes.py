"""Report files and dead letters, as the page shows them."""

from collections.abc import Iterator
from contextlib import suppress
from heapq import nlargest

from msgspec import DecodeError, json

from posbook.engine.clients import end_offsets
from posbook.engine.cluster import Cluster
from posbook.engine.reading import read_committed
from posbook.operations.dead_letters import DeadLetter, dead_letters
from posbook.operations.deliveries import undelivered
from posbook.topology.replies.notices import Manifest, Notice
from posbook.topology.topics.names import Topics

_MOST_UNDELIVERED, _MOST_DELIVERED, _MOST_LETTERS = 200, 20, 50
_SHOWN_BYTES = 2_000


def deliveries(cluster: Cluster) -> dict[str, object]:
    """Return the report files to show: those that failed, those that wait, and the latest that were delivered."""
    waiting = sorted(undelivered(cluster), key=lambda each: each.status != "failed")
    files = [
        _file(each.manifest, each.status)
        | {"id": each.id, "where": each.destination or "--out-dir", "reason": each.reason}
        for each in waiting[:_MOST_UNDELIVERED]
    ]
    files += [
        _file(notice.manifest, "delivered") | {"where": notice.address, "time_ms": time_ms}
        for time_ms, notice in nlargest(_MOST_DELIVERED, _delivered(cluster), key=lambda found: found[0])
    ]
    failed = sum(each.status == "failed" for each in waiting)
    left_out = max(len(waiting) - _MOST_UNDELIVERED, 0)
    return {"files": files, "failed": failed, "pending": len(waiting) - failed, "left_out": left_out}


def _file(manifest: Manifest, status: str) -> dict[str, object]:
    return {
        "status": status,
        "file": manifest.file,
        "sender": manifest.sender,
        "request_id": manifest.request_id,
        "reports": str(manifest.reports),
    }


def _delivered(cluster: Cluster) -> Iterator[tuple[int, Notice]]:
    topics = Topics.among(cluster.settings.prefix, cluster.partition_counts())
    places = cluster.places(topic_set.delivery for topic_set in topics.topic_sets)
    # Each notice may have a commit marker of its own.
    starts = {place: end - 2 * _MOST_DELIVERED for place, end in end_offsets(cluster.watermarks, places).items()}
    for record in read_committed(cluster, places, starts):
        with suppress(DecodeError):  # without ACLs, anyone can write to this topic
            if (notice := json.decode(record.value, type=Notice)).status == "delivered":
                yield record.time_ms, notice


def latest_dead_letters(cluster: Cluster) -> dict[str, object]:
    """Return the latest dead letters, the newest first, each with the start of its text."""
    found = [_letter(letter) for letter in dead_letters(cluster, _MOST_LETTERS + 1)]
    newest = sorted(found, key=lambda each: each[0])[::-1]
    return {"letters": [shown for _, shown in newest[:_MOST_LETTERS]], "has_more": len(found) > _MOST_LETTERS}


def _letter(letter: DeadLetter) -> tuple[int, dict[str, object]]:
    start = letter.value[:_SHOWN_BYTES]
    return letter.time_ms, {
        "id": letter.id,
        "time_ms": letter.time_ms,
        "reason": letter.reason,
        "origin": f"{letter.origin_topic}[{letter.origin_partition}] at {letter.origin_offset}",
        "size": str(letter.size),
        "text": start.replace(b"\x01", b"|").decode(errors="backslashreplace"),
        "is_cut": letter.size > len(start),
    }
