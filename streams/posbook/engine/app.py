"""The Faust app: group membership, assignment, an agent and a table for each stage, recovery, and the web server."""

from pathlib import Path
from typing import Any

import faust
from faust.app import base
from faust.types import TP

from posbook.engine.cluster import Cluster
from posbook.engine.credentials import credentials_of
from posbook.engine.failure import die
from posbook.engine.probes import add_probes
from posbook.engine.stage import Record
from posbook.engine.tables import FaustTable, TableManager
from posbook.engine.task import Batch
from posbook.engine.tasks import SOURCE, Plan, Tasks
from posbook.engine.transport import Fetch, Transport
from posbook.errors import PosbookError

_NEVER_SECONDS = 1e9


class Opaque(faust.Schema[Any, Any]):
    """This Faust schema hands a fetch through without decoding it."""

    def loads_key(self, app: Any, message: Any, **keywords: Any) -> Any:
        """Return None, since a fetch has no key."""
        return None

    def loads_value(self, app: Any, message: Any, **keywords: Any) -> Any:
        """Return the fetch as it is."""
        return message.value


class App(faust.App):
    """This Faust app has an agent and a table for each stage, and passes their partitions to the worker's tasks."""

    class BootStrategy(base.BootStrategy):
        """This starts the app without Faust's producer."""

        enable_kafka_producer = False  # each task has its own

    def __init__(self, cluster: Cluster, plan: Plan, folder: Path) -> None:
        settings = cluster.settings
        super().__init__(
            settings.prefix,
            broker=[f"kafka://{address}" for address in settings.required_brokers().split(",")],
            broker_client_id="posbook",
            broker_credentials=credentials_of(settings.kafka),
            broker_max_poll_interval=_NEVER_SECONDS,  # a spare worker fetches nothing, and must stay in the group
            broker_session_timeout=settings.session_timeout_seconds,
            broker_heartbeat_interval=settings.session_timeout_seconds / 12,
            broker_request_timeout=max(90.0, settings.session_timeout_seconds),
            broker_check_crcs=not cluster.embedded,  # the mock broker's commit markers have none
            consumer_auto_offset_reset="none",
            consumer_max_fetch_size=256 << 10,  # compressed; a larger record still comes, alone
            datadir=folder,
            env={},  # Faust would let WEB_BIND and the like overrule these
            Table=FaustTable,
            TableManager=TableManager,
            table_standby_replicas=0,  # a standby can checkpoint past a gap
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_buffer_maxsize=16,
            stream_recovery_delay=0,
            stream_wait_empty=False,
            web_enabled=settings.http_port is not None,
            web_bind=settings.http_host,
            web_port=settings.http_port,
        )
        self.tasks = Tasks(cluster, plan, folder)
        for spec in plan.stages:
            changelog = self.topic(spec.changelog, schema=Opaque(), acks=False)
            # A buffer of 1 would make Faust treat the table as a global one.
            self.Table(spec.name, changelog_topic=changelog, recovery_buffer_size=2)
            self.agent(self.topic(spec.source, schema=Opaque(), acks=False), name=spec.name)(self._hand_to_tasks)
        if settings.http_port is not None:
            web: Any = self.web
            web.blueprints._enabled.clear()  # /table would serve the book to anyone
            add_probes(web.web_app, self.tasks)

    async def _hand_to_tasks(self, stream: Any) -> None:
        async for event in stream.events():
            try:
                self._hand_over(event.message.value)
            except Exception as error:
                die(error)

    def _hand_over(self, fetch: Fetch) -> None:
        each = self.tasks.assigned.get(fetch.place)
        if each is None or fetch.generation != self.tasks.generation:
            return
        if fetch.start != each.next_offset:
            raise PosbookError(f"{each.task.name} was given offset {fetch.start} where {each.next_offset} comes next")
        each.next_offset = fetch.end
        each.in_transit -= 1
        topic, partition = fetch.place
        records = [Record(topic, partition, r.offset, r.timestamp, r.key, r.value or b"") for r in fetch.records]
        each.task.offer(SOURCE, Batch(records, {(topic, partition): fetch.end}))

    def _new_transport(self) -> Transport:
        return Transport(self.conf.broker_consumer, self)

    async def _producer_flush(self, logger: Any) -> None:
        """Faust's own producer is never started."""

    async def _on_partitions_revoked(self, revoked: set[TP]) -> None:
        await self.tasks.revoke()
        await super()._on_partitions_revoked(revoked)

    async def _on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        if not self.should_stop:
            try:
                await self.tasks.assign({(tp.topic, tp.partition) for tp in assigned}, generation_id)
            except Exception as error:  # aiokafka would log it and go on
                die(error)
        await super()._on_partitions_assigned(assigned, generation_id)

    def on_rebalance_end(self) -> None:
        """Start the tasks. Faust has just emptied its queues for the last time, so from here on no fetch is dropped."""
        super().on_rebalance_end()
        try:
            self.tasks.run()
        except Exception as error:
            die(error)

    async def crash(self, reason: BaseException) -> None:
        """Log the reason, and end the process at once."""
        die(reason)

    async def on_stop(self) -> None:
        """Stop the tasks, letting their commits finish, and then stop Faust."""
        self.rebalancing = False  # else Faust takes the end of its fetch loop for a crash
        await self.tasks.revoke()
        await super().on_stop()
