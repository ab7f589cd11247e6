"""/healthz, /readyz and /metrics. They need no token, and tell nothing of the book."""

import asyncio
from contextlib import suppress
from threading import Thread

from aiohttp import web
from confluent_kafka import KafkaException
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from posbook.engine.tasks import INPUTS, SOURCE, Tasks
from posbook.engine.transaction import TopicPartition
from posbook.metrics import metrics

_PATIENCE_SECONDS = 1


class _Ends:
    """Where the tasks' sources end. A task that is stuck fetches nothing, so Kafka is asked for each scrape."""

    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self._known: dict[TopicPartition, int] = {}
        self._asking: Thread | None = None

    async def refreshed(self) -> dict[TopicPartition, int]:
        """Ask Kafka for the ends, and return them. The last answer stands while Kafka gives none."""
        if self._asking is None or not self._asking.is_alive():
            assigned = self._tasks.assigned
            places = [
                *assigned,
                *(place for each in assigned.values() if each.inputs for place in each.inputs.reached()),
            ]
            self._asking = Thread(target=self._ask, args=[places], daemon=True)
            self._asking.start()
        await asyncio.to_thread(self._asking.join, _PATIENCE_SECONDS)
        return self._known

    def _ask(self, places: list[TopicPartition]) -> None:
        with suppress(KafkaException, RuntimeError):  # the latter when the worker has closed its client
            self._known = self._tasks.ends(places)


def add_probes(application: web.Application, tasks: Tasks) -> None:
    """Add /healthz, /readyz and /metrics to a web application."""
    ends = _Ends(tasks)

    async def health(_: web.Request) -> web.Response:
        return web.Response(text="alive\n")

    async def readiness(_: web.Request) -> web.Response:
        return web.Response(text="ready\n") if tasks.is_ready() else web.Response(text="not ready\n", status=503)

    async def figures(_: web.Request) -> web.Response:
        _read_gauges(tasks, await ends.refreshed())
        return web.Response(body=generate_latest(metrics().registry), headers={"Content-Type": CONTENT_TYPE_LATEST})

    application.add_routes([web.get("/healthz", health), web.get("/readyz", readiness), web.get("/metrics", figures)])


def _read_gauges(tasks: Tasks, ends: dict[TopicPartition, int]) -> None:
    shown = metrics()
    for gauge in (shown.lag, shown.restore_left, shown.halted, shown.deliveries_pending):
        gauge.clear()
    shown.ready.set(tasks.is_ready())
    for source, each in tasks.assigned.items():
        task = each.task
        shown.halted.labels(task.name).set(task.halted)
        shown.restore_left.labels(task.name).set(max(each.changelog_end - task.store.stamp.next_offset, 0))
        if each.next_offset is not None:
            unread = max(ends.get(source, 0) - each.next_offset, 0) + task.waiting(SOURCE)
            shown.lag.labels(task.name, each.spec.source.rpartition(".")[2]).set(unread)
        if each.inputs is not None:
            unread = sum(max(ends.get(place, 0) - offset, 0) for place, offset in each.inputs.reached().items())
            shown.lag.labels(task.name, INPUTS).set(unread + task.waiting(INPUTS))
        if (pending := task.pending_deliveries()) is not None:
            shown.deliveries_pending.labels(task.name).set(pending)
