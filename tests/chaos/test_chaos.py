"""A short run of the fault suite; `make chaos` is the long one."""

import signal
import time

import pytest
from confluent_kafka import Consumer, TopicPartition

from tests.chaos.run import Run, chaos, windows
from tests.support.broker import wait_until
from tests.support.firm import Firm
from tests.support.fix import adjust
from tests.support.workers import Workers


@pytest.mark.kafka
@pytest.mark.timeout(900)
@pytest.mark.serial
def test_a_story_through_faults(tmp_path):
    faults = [
        "kill_in_commit",
        "lose_leader",
        "corrupt_disk",
        "hold_input",
        "full_disk",
        "stale_disk",
        "outage",
        "freeze",
    ]
    result = chaos(tmp_path, 8000, faults, seed=7)
    assert min(result["replies"][kind] for kind in ("AM", "AO", "AP", "AE", "AW", "j", "delivery")) > 0
    assert {"h: reopening", "h: assignment taken back"} <= set(result["reached"])
    assert {"AE: opposite side", "AE: pledge cut", "AE: cancel of a closed day"} <= set(result["reached"])
    assert 0 < result["backup"]["sequence_number"] < result["messages"]
    assert min(result["backup"]["replies"][kind] for kind in ("AP", "AE")) > 0


@pytest.mark.serial
def test_the_checker_catches_broken_fencing(workers, firm):
    run = Run(workers, firm, 300, seed=1)
    zombie = workers.start(sabotage=["break_fencing"], **run.supervisor.settings).ready()
    for window in windows(run.generator, 10):
        run.send(window)
    zombie.logs("sabotage")
    run.supervisor.start(1)
    run.wait(0)
    zombie.process.send_signal(signal.SIGCONT)
    with pytest.raises(AssertionError, match="twice"):
        wait_until(lambda: run.listen(0.1), "the zombie's replies", 30)


def test_a_compacted_changelog_restores(own_broker, prefix, tmp_path):
    """The cleaner leaves commit markers with no record in them, and a store that missed its deletions is rebuilt."""
    eager = (
        "log.roll.ms=300",
        "log.cleaner.backoff.ms=200",
        "log.cleaner.min.cleanable.ratio=0.001",
        "log.cleaner.delete.retention.ms=500",
    )
    broker = own_broker(*eager)
    with Workers(broker.address, prefix, tmp_path) as workers, Firm(broker.address, prefix) as firm:
        first = workers.start(partitions=1).ready()
        firm.send("35=AN|710=S1|263=1|1=A1")
        firm.wait("AO")
        first.stop()
        second = workers.start(1).ready()
        firm.send("35=AN|710=S1|263=2|1=A1")
        firm.wait("AO", 2)
        second.stop()
        third = workers.start(2).ready()
        consumer, sent = Consumer(firm.config | {"group.id": "look"}), []

        def has_no_trace_of_the_subscription():
            sent.append(f"L{len(sent)}")
            firm.send(adjust(sent[-1], 1, account="B2"))
            time.sleep(0.4)
            consumer.assign([TopicPartition(firm.topic("keeper.changelog"), 0, 0)])
            keys = [record.key() for record in consumer.consume(10_000, 1)]
            return keys and not any(key.startswith(b"s") for key in keys) and len(sent) > 5

        wait_until(has_no_trace_of_the_subscription, "compaction")
        third.stop()
        workers.start().logs("rebuilding")
        firm.send(adjust("AFTER", 1))
        firm.answered_once([*sent, "AFTER"])
        assert (firm.total("1=B2"), [reply for reply in firm.received if reply[325]]) == (len(sent), [])
