"""An operator's view of the report files that are not yet delivered, read from the assembler's changelog."""

from typing import Literal

from msgspec import Raw, Struct

from posbook.engine.clients import new_producer, produce_and_wait
from posbook.engine.cluster import Cluster
from posbook.engine.reading import places_of, table_at
from posbook.errors import PosbookError
from posbook.topology.assembler.deliveries import manifest_of
from posbook.topology.assembler.spool import FAILED, FILE, JOBS
from posbook.topology.records.bundles import RECORDS, encode
from posbook.topology.records.parts import Decision
from posbook.topology.replies.notices import Manifest
from posbook.topology.topics.names import Topics


class Undelivered(Struct):
    """This describes a report file that is pending or has failed.

    `destination` is None for the sender's folder under --out-dir.
    """

    id: str
    status: Literal["pending", "failed"]
    destination: str | None
    manifest: Manifest
    reason: str | None
    partition: int


def undelivered(cluster: Cluster) -> list[Undelivered]:
    """Return the report files that are pending or have failed, in the order of their requests."""
    found = []
    for place in places_of(cluster, Topics(cluster.settings.prefix).assembler_changelog):
        for key, value in table_at(cluster, place, lambda key: key.startswith((FILE, FAILED))).items():
            job = JOBS.decode(value)
            identifier = f"{job.request.number}.{job.part}" if job.part else str(job.request.number)
            status: Literal["pending", "failed"] = "pending" if key.startswith(FILE) else "failed"
            destination = job.request.file.destination if job.request.file else None
            found.append(Undelivered(identifier, status, destination, manifest_of(job), job.failure, place[1]))
    return sorted(found, key=lambda each: (each.manifest.sequence_number, each.manifest.part))


def decide(cluster: Cluster, identifier: str, send_again: bool) -> Undelivered:
    """Have a failed file sent again, or dropped. It is named by its id or by its file's name."""
    chosen = next((each for each in undelivered(cluster) if identifier in (each.id, each.manifest.file)), None)
    if chosen is None:
        raise PosbookError(
            f"no file {identifier} is waiting or has failed; for one that was delivered, send the AN again"
        )
    if chosen.status == "pending":
        raise PosbookError(f"{chosen.manifest.file} has not failed: it is still being tried")
    decision = Decision(chosen.manifest.sequence_number, chosen.manifest.part, send_again)
    topic, value = Topics(cluster.settings.prefix).reports, RECORDS.encode([Raw(encode(decision))])
    produce_and_wait(new_producer(cluster.settings), topic, value, partition=chosen.partition)
    return chosen
