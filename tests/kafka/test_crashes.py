"""Each row of the crash table in docs/architecture.md."""

import json
import shutil
import signal

import pytest

from tests.chaos.faults import STEPS
from tests.support.firm import Firm
from tests.support.fix import adjust, of_kind
from tests.support.workers import Workers


def load(firm, first, count):
    firm.send(*(adjust(f"L{number}", 1, account=f"A{number % 5}") for number in range(first, first + count)))


@pytest.mark.parametrize("step", STEPS)
def test_killed_after_each_step_of_a_commit(workers, firm, step):
    workers.start().ready().stop()
    load(firm, 0, 200)
    firm.send("35=AN|710=FILE|1=A0|725=1")
    for stage, topic in (("sequencer", "journal"), ("keeper", "reports"), ("assembler", "delivery")):
        worker = workers.start(sabotage=["kill_after", step, stage, topic, 1], chunk_bytes=5000)
        assert worker.exit_code() == -signal.SIGKILL
        if stage == "keeper":  # so that the next worker has a file to announce, whatever this one did
            firm.send("35=AN|710=FILE2|1=A1|725=1")
        elif stage == "sequencer":
            firm.send("35=AN|710=FILE1|1=A2|725=1")
    workers.start()
    assert [firm.total(f"1=A{number}") for number in range(5)] == [40] * 5
    firm.wait("delivery", 3)
    firm.answered_once([f"L{number}" for number in range(200)])
    assert sorted(notice.headers["request-id"] for notice in of_kind(firm.received, "delivery")) == [
        "FILE",
        "FILE1",
        "FILE2",
    ]
    assert len(of_kind(firm.received, "AO")) == 8


@pytest.mark.serial
def test_a_frozen_worker_is_fenced(workers, firm):
    frozen = workers.start(sabotage=["freeze_after", "_send_changelog", "keeper", "out.am", 1]).ready()
    load(firm, 0, 100)
    frozen.logs("sabotage")
    workers.start(1)
    firm.wait("AM", 100)
    frozen.process.send_signal(signal.SIGCONT)
    assert "stopping" in frozen.refusal()
    load(firm, 100, 100)
    firm.answered_once([f"L{number}" for number in range(200)])
    assert firm.total() == 40


@pytest.mark.slow
def test_a_commit_that_kafka_never_answers_stops_the_worker(own_broker, prefix, tmp_path):
    broker = own_broker()
    with Workers(broker.address, prefix, tmp_path) as workers, Firm(broker.address, prefix) as firm:
        workers.start(partitions=1).ready().stop()
        load(firm, 0, 1)
        worker = workers.start(sabotage=["freeze_broker_after", "_send_changelog", broker.process.pid])
        assert "on from the last commit" in worker.refusal()
        broker.process.send_signal(signal.SIGCONT)
        workers.start()
        firm.answered_once(["L0"])


def test_a_commit_that_never_returns_stops_the_worker(workers, firm):
    worker = workers.start(sabotage=["hang_in_commit", 10]).ready()
    load(firm, 0, 1)
    assert "has been committing for 10 s" in worker.refusal()
    workers.start()
    firm.answered_once(["L0"])


def test_a_long_report_survives_a_failover_to_an_empty_disk(workers, firm):
    worker = workers.start(
        sabotage=["kill_after", "_send_changelog", "keeper", "out.ap", 3], chunk_bytes=50_000
    ).ready()
    firm.send(*(adjust(f"L{number}", 1, symbol=f"S{number:04}") for number in range(2000)))
    firm.send("35=AN|710=N1|1=A1")
    firm.wait("AO")
    firm.send(adjust("LATE", 1, symbol="S1999"))
    assert worker.exit_code() == -signal.SIGKILL
    shutil.rmtree(workers.data_dir())
    workers.start()
    firm.wait("AP", 2000)
    reports = of_kind(firm.settle(), "AP")
    assert [(report[55], report.final_long) for report in reports] == [(f"S{number:04}", 1) for number in range(2000)]
    assert firm.total() == 2001


@pytest.mark.parametrize(("nth", "before"), [(1, True), (1, False), (2, False)])
def test_a_file_is_whole_and_announced_once_after_a_kill(workers, firm, nth, before):
    worker = workers.start(sabotage=["kill_at_link", nth, before]).ready()
    load(firm, 0, 10)
    firm.send("35=AN|710=N1|1=A1|725=1")
    assert worker.exit_code() == -signal.SIGKILL
    folder = workers.out_dir / "FIRM1"
    seen = {path.name: path.read_bytes() for path in folder.glob("[!.]*")}
    assert list(folder.glob(".*.part"))
    workers.start()
    firm.wait("delivery")
    (notice,) = of_kind(firm.settle(), "delivery")
    name = json.loads(notice.value)["manifest"]["file"]
    assert sorted(path.name for path in folder.iterdir()) == [name, f"{name}.manifest.json"]
    assert seen == {name: (folder / name).read_bytes() for name in seen}


def test_workers_join_and_leave_under_load(workers, firm):
    first = workers.start().ready()
    sent = 0

    def load_until(condition):
        nonlocal sent
        while not condition():
            load(firm, sent, 20)
            sent += 20
            firm.read()

    second = workers.start(1)
    load_until(lambda: "ready, with" in second.log or second.process.poll() is not None)
    first.process.terminate()
    load_until(lambda: first.process.poll() is not None)
    assert (first.exit_code(), second.process.poll()) == (0, None)
    firm.answered_once([f"L{number}" for number in range(sent)])
    assert firm.total() == sent // 5
