"""One worker: the topics are made and checked, and the stages are wired to them."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from decimal import setcontext
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from posbook import sinks
from posbook.book.numbers import EXACT
from posbook.engine import worker
from posbook.engine.cluster import Cluster
from posbook.engine.stage import TaskContext
from posbook.engine.tasks import Plan, StageSpec
from posbook.engine.transaction import Transaction
from posbook.errors import OutageError, PosbookError
from posbook.settings import Settings
from posbook.storage.table import Readable
from posbook.topology.assembler.stage import Assembler
from posbook.topology.keeper.stage import Keeper
from posbook.topology.replies.outbox import Outbox
from posbook.topology.sequencer.order import merge_order
from posbook.topology.sequencer.stage import Sequencer
from posbook.topology.topics import layout
from posbook.topology.topics.lost_topics import check_may_start_empty
from posbook.topology.topics.names import Topics

log = logging.getLogger("posbook")

# Adds routes to the worker's aiohttp application. It is given the worker's own folder too.
Pages = Callable[[Any, Cluster, Path], None]


class Companion(Protocol):
    """Work that goes on beside the sequencer, in whichever worker owns it. Neither call may block."""

    def start(self, committed: Readable, folder: Path) -> None:
        """Begin, with the sequencer's committed table and the worker's own folder."""

    def stop(self) -> None:
        """End, and read the table no more."""


class _AccompaniedSequencer(Sequencer):
    def __init__(
        self, settings: Settings, outbox: Outbox, companion: Companion, folder: Path, task: TaskContext
    ) -> None:
        super().__init__(settings, outbox, task)
        self._companion, self._start_companion = companion, partial(companion.start, task.committed, folder)

    def start(self, transaction: Transaction) -> None:
        super().start(transaction)
        self._start_companion()

    def close(self) -> None:
        self._companion.stop()
        super().close()


def run(
    settings: Settings, embedded: bool = False, pages: Pages | None = None, companion: Companion | None = None
) -> None:
    """Run one worker until SIGTERM or SIGINT."""
    settings.required_brokers()
    _check_destinations(settings)
    worker.check_http_address(settings)
    with worker.claimed_folder(settings) as folder:
        cluster, topics = Cluster(settings, embedded), Topics(settings.prefix, settings.private_senders())
        partitions = _prepare_topics(cluster, topics)
        if not settings.senders:
            log.warning("there are no [senders] in the settings, so any sender may act for any firm")
        if unlimited := [name for name, each in settings.senders.items() if not each.operator and each.may is None]:
            log.warning(
                "these senders have no `may` in the settings, so they can create positions: %s", ", ".join(unlimited)
            )
        outbox = Outbox(topics, settings.codec(patient=False))
        _register_schemas(outbox)
        add_pages = None if pages is None else lambda application: pages(application, cluster, folder)
        planned = plan(cluster, outbox, partitions)
        if companion is not None:
            sequencer, *others = planned.stages
            factory = partial(_AccompaniedSequencer, settings, outbox, companion, folder)
            planned = replace(planned, stages=[replace(sequencer, factory=factory), *others])
        setcontext(EXACT)  # the book sets it where it is needed, which is quicker if it is set already
        worker.serve(cluster, planned, folder, add_pages)


def _check_destinations(settings: Settings) -> None:
    try:
        settings.out_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PosbookError(f"cannot use --out-dir {settings.out_dir}: {error.strerror}") from None
    for name, destination in settings.destinations.items():
        try:
            sinks.check(destination)
        except PosbookError as error:
            raise PosbookError(f"destinations.{name}: {error}") from None


def _prepare_topics(cluster: Cluster, topics: Topics) -> int:
    """Return the journal's number of partitions."""
    if cluster.settings.create_topics:
        layout.create_missing(cluster, topics)
    for problem in sorted(layout.check(cluster, topics), key=lambda problem: not problem.is_fault):
        if problem.is_fault:
            raise PosbookError(problem.text)
        log.warning("%s", problem.text)
    partitions = layout.partitions_of(cluster, topics)
    if cluster.settings.partitions not in (None, partitions):
        log.warning("--partitions is for a new book; this one keeps its %d", partitions)
    return partitions


def _register_schemas(outbox: Outbox) -> None:
    """Register the schemas of the replies.

    It is done before any task runs, so that no reply has to wait for a registry.
    """
    kinds_by_topic = {
        topic: [kind] for topic_set in outbox.topics.topic_sets for kind, topic in topic_set.output_of.items()
    }
    while True:
        try:
            return outbox.codec.prepare(kinds_by_topic)
        except OutageError as error:
            log.warning("%s; waiting for it", error)
            time.sleep(2)


def plan(cluster: Cluster, outbox: Outbox, partitions: int) -> Plan:
    """Return what the engine is to run, and which topics it must guard."""
    topics = outbox.topics
    return Plan(stages(cluster, outbox), partitions, topics.lasting(), partial(check_may_start_empty, cluster, topics))


def stages(cluster: Cluster, outbox: Outbox) -> list[StageSpec]:
    """Return the three stages, each with its topics."""
    settings, topics = cluster.settings, outbox.topics
    return [
        StageSpec(
            "sequencer",
            topics.gather,
            topics.sequencer_changelog,
            partial(Sequencer, settings, outbox),
            topics.inputs,
            merge_order(topics, outbox.codec, cluster.clock_skew_ms),
        ),
        StageSpec("keeper", topics.journal, topics.keeper_changelog, partial(Keeper, settings, outbox)),
        StageSpec("assembler", topics.reports, topics.assembler_changelog, partial(Assembler, settings, outbox)),
    ]
