"""/healthz, /readyz and /metrics of real workers."""

import pytest

from tests.support import day
from tests.support.broker import free_port, wait_until
from tests.support.fix import adjust
from tests.support.scraping import Scrape, get

pytestmark = pytest.mark.kafka


def test_a_days_outputs_are_counted_once(played):
    total = played.scrape.total
    for kind in ("AM", "AO", "AP", "AE", "AW", "j"):
        assert total("posbook_replies_total", type=kind) == day.OUTPUTS[kind]
    assert total("posbook_replies_total", type="AM", outcome="ok") == 1
    assert total("posbook_replies_total", outcome="refused") == 2
    assert total("posbook_dead_letters_total") == 2
    assert total("posbook_deliveries_total", status="delivered") == total("posbook_deliveries_total") == 1
    assert total("posbook_closes_total", status="closed") == total("posbook_closes_total") == 1
    for stage in ("sequencer", "keeper", "assembler"):
        assert total("posbook_commit_seconds_sum", stage=stage) > 0
    assert [total(f"posbook_{name}") for name in ("ready", "task_halted", "deliveries_pending")] == [1, 0, 0]


def test_nothing_names_a_firm_or_an_account(played):
    labels = {label for sample in played.scrape.samples for label in sample.labels}
    assert labels == {"type", "outcome", "status", "task", "source", "stage", "le"}
    assert not [word for pair in day.ACCOUNTS.items() for word in pair if word in played.scrape.text]


def test_a_restore_is_counted_and_old_replies_are_not(workers, firm):
    first, port = workers.start(partitions=1).ready(), free_port()
    firm.send(*(adjust(f"L{number}", 1, symbol=f"S{number}") for number in range(50)))
    firm.wait("AM", 50)
    first.stop()
    workers.start(1, http_port=port).ready()
    total = Scrape(port).total
    assert total("posbook_restores_total") == 3
    assert total("posbook_restored_records_total") >= 50
    assert (total("posbook_restore_left_records"), total("posbook_replies_total")) == (0, 0)


def test_input_that_waits_shows_as_lag_while_the_worker_stays_healthy(workers, firm):
    """An open transaction holds input back for as long as the test likes."""
    port = free_port()
    workers.start(http_port=port, partitions=1, open_transaction_wait_seconds=60).ready()
    producer = firm.new_producer(**{"transactional.id": workers.prefix})
    producer.init_transactions(30)
    producer.begin_transaction()
    producer.produce(firm.topic("in.al"), b"undecided")
    producer.flush(30)
    firm.send(*(adjust(f"L{number}", 1) for number in range(20)))
    wait_until(lambda: Scrape(port).total("posbook_lag_records", source="inputs") == 21, lambda: Scrape(port).text, 20)
    assert [get(port, "/healthz"), get(port, "/readyz")] == [(200, "alive\n"), (200, "ready\n")]
    producer.abort_transaction(30)
    firm.wait("AM", 20)
    wait_until(lambda: Scrape(port).total("posbook_lag_records") == 0, lambda: Scrape(port).text, 20)


@pytest.mark.serial
def test_a_file_that_cannot_be_written_is_pending_and_then_failed(workers, firm):
    port = free_port()
    workers.start(http_port=port, partitions=1, delivery_deadline_seconds=3).ready()
    (workers.out_dir / "FIRM1").write_text("a file where the folder should be")
    firm.send("35=AN|710=N1|725=1|1=A1")
    wait_until(lambda: Scrape(port).total("posbook_deliveries_pending") == 1, "a pending file", 20)
    wait_until(lambda: Scrape(port).total("posbook_deliveries_total", status="failed") == 1, "a failed file", 30)
    assert Scrape(port).total("posbook_deliveries_pending") == 0


def test_a_halted_task_fails_readiness_and_not_health(workers, firm):
    port = free_port()
    worker = workers.start(http_port=port, partitions=1, sabotage=["break_invariant", "L1"]).ready()
    firm.send(adjust("L1", 1))
    worker.logs("has halted")
    assert [get(port, "/healthz")[0], get(port, "/readyz")[0]] == [200, 503]
    total = Scrape(port).total
    assert total("posbook_task_halted", task="keeper-0") == total("posbook_task_halted") == 1
    assert (total("posbook_ready"), total("posbook_replies_total")) == (0, 0)


def test_lag_grows_while_a_close_holds_the_input(workers, firm):
    """The close waits for a keeper that has halted."""
    port = free_port()
    worker = workers.start(http_port=port, partitions=1, sabotage=["break_invariant", "L1"]).ready()
    firm.send(adjust("L1", 1))
    worker.logs("has halted")
    firm.send("35=h|336=1|340=3|75=20260317")

    def lag():
        return Scrape(port).total("posbook_lag_records", source="inputs")

    for count in range(1, 6):
        firm.send(adjust(f"M{count}", 1))
        wait_until(lambda count=count: lag() == count, lambda: f"more lag than {lag()}", 10)
