"""What the engine assumes of Faust's and aiokafka's private parts. Each test fails if an upgrade undoes it."""

import asyncio
import time
import urllib.error
import urllib.request

import psutil
import pytest
from aiokafka.consumer.fetcher import READ_COMMITTED

from posbook.engine.app import App
from posbook.engine.cluster import Cluster
from posbook.engine.transport import holds_abort_marker
from posbook.settings import Settings
from posbook.topology import app as topology
from posbook.topology.replies.outbox import Outbox
from posbook.topology.topics.names import Topics
from tests.support.broker import free_port, wait_until
from tests.support.fix import adjust, wire


def test_the_consumer_is_built_as_the_engine_needs(brokers, prefix, tmp_path):
    settings, topics = Settings(brokers=brokers, prefix=prefix), Topics(prefix)
    cluster = Cluster(settings)
    cluster.create(topics.specs(2))

    async def inspect():
        app = App(cluster, topology.plan(cluster, Outbox(topics, settings.codec()), 2), tmp_path)
        starting = asyncio.ensure_future(app.start())
        while not app.tasks.is_ready():
            await asyncio.sleep(0.05)
        fetcher = app.consumer._thread._consumer._fetcher
        found = (fetcher._isolation_level, fetcher._fetch_max_wait_ms, fetcher._default_reset_strategy)
        assert (
            app.consumer._thread._consumer._coordinator._max_poll_interval > 10**8
        )  # a spare worker stays in the group
        standbys, producer_started = app.assignor.replicas, app.producer.started
        await app.stop()
        starting.cancel()
        app.tasks.close()
        return found, standbys, producer_started

    assert asyncio.run(inspect()) == ((READ_COMMITTED, 50, 0), 0, False)


def test_an_error_of_the_group_stops_the_worker(workers):
    assert "cannot be a member of the group" in workers.start(sabotage=["set_session_timeout", 0.1]).refusal()


@pytest.mark.serial
def test_a_takeover_that_outlasts_the_session_is_not_undone(workers, firm):
    worker = workers.start(sabotage=["fence_slowly", 4], session_timeout_seconds=2, partitions=1).ready()
    firm.send(adjust("L1", 1))
    firm.answered_once(["L1"])
    assert worker.log.count("fencing") == 3


def test_a_timeout_in_recovery_stops_the_worker(workers):
    assert "did not answer while the tables" in workers.start(sabotage=["hang_in_recovery"]).refusal()


def test_fausts_own_variables_are_not_read(workers, monkeypatch):
    monkeypatch.setenv("BROKER_URL", f"kafka://127.0.0.1:{free_port()}")
    workers.start().ready().stop()


def test_a_control_batch_emptied_by_compaction_is_read_past():
    assert holds_abort_marker(None, iter(())) is False


def test_the_web_server_is_on_loopback_and_serves_no_table(workers):
    port = free_port()
    worker = workers.start(http_port=port).ready()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert opener.open(f"http://127.0.0.1:{port}/healthz").status == 200
    assert opener.open(f"http://127.0.0.1:{port}/readyz").status == 200
    for path in ("table/", "table/keeper/", "router/", "graph/"):
        with pytest.raises(urllib.error.HTTPError, match="404"):
            opener.open(f"http://127.0.0.1:{port}/{path}")
    listening = [c.laddr for c in psutil.Process(worker.process.pid).net_connections() if c.status == "LISTEN"]
    assert listening == [("127.0.0.1", port)]


@pytest.mark.parametrize("compression", ["gzip", "snappy", "lz4", "zstd"])
def test_input_is_read_however_it_is_compressed(workers, firm, compression):
    workers.start().ready()
    producer = firm.new_producer(**{"compression.type": compression, "linger.ms": 100})
    for number in range(50):
        producer.produce(firm.topic("in.al"), wire(adjust(f"L{number}", 1)))
    producer.flush()
    assert firm.total() == 50


def test_a_halted_partition_commits_nothing_and_delays_no_other(workers, firm):
    worker = workers.start(sabotage=["break_invariant", "BAD"]).ready()
    firm.send(adjust("BAD", 1, account="A1"))
    worker.logs("has halted")
    accounts = [f"B{number}" for number in range(8)]
    for round_ in range(10):  # enough fetches to fill the halted task's inbox
        firm.send(*(adjust(f"L{round_}", 1, account=account) for account in accounts))
        time.sleep(0.1)
    wait_until(lambda: len(firm.read()) >= 60, "the other partitions' answers")
    assert len(firm.settle()) == 60  # two of the eight accounts share the halted partition
    worker.stop()
    workers.start()
    assert firm.total() == 1
    firm.answered_once(["BAD", *(f"L{round_}" for round_ in range(10) for _ in accounts)])
