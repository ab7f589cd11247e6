import contextlib
import datetime
import json
import subprocess
from decimal import Decimal

import pytest

import posbook as api
from tests.support.broker import wait_until
from tests.support.fix import DAY, adjust
from tests.support.workers import POSBOOK, posbook

CALL = api.Instrument("IBM", "202606", api.CALL, "150", multiplier="100", underlying=api.Instrument("IBM"))


def client_of(workers, **options):
    return api.Client(workers.brokers, prefix=workers.prefix, **{"sender": "FIRM1"} | options)


def test_adjust_exercise_ask_and_subscribe(workers, firm):
    workers.start().ready()
    with client_of(workers) as client:
        client.adjust("A1", CALL, long=5, date=DAY)
        with client.subscribe() as subscription:
            assert [(each.instrument, each.long) for each in subscription.snapshot] == [(CALL, 5)]
            receipt = client.exercise("A1", CALL, 2, date=datetime.date(2026, 3, 17))
            with pytest.raises(api.RefusedError, match="more than the 3"):
                client.exercise("A1", CALL, 4, date=DAY)
            client.cancel(receipt)
            assert [subscription.next().long for _ in range(4)] == [3, 200, 5, 0]
            with pytest.raises(api.NoReplyError):
                subscription.next(0.2)
        first, again = (client.adjust("A1", "X", Decimal("1E-18"), date=DAY, request_id="R1") for _ in range(2))
        assert first == again
        firm.send(f"35=AE|571=T1|55=X|32=2|31=9.5|75={DAY}|552=1|54=2|1=A1|77=O")
        snapshot = client.positions("A1", "X", level=api.Level.TRADES)
        assert [(each.long, each.short) for each in snapshot] == [(Decimal("1E-18"), 2)]
        assert [(each.quantity, each.price) for each in snapshot.trades] == [(-2, Decimal("9.5"))]
        with pytest.raises(api.PosbookError, match="float"):
            client.adjust("A1", "X", 0.1)
    assert [reply[325] for reply in firm.settle()].count("Y") == 4


def test_settings_and_a_prefix_must_agree():
    with pytest.raises(api.PosbookError, match="prefix is 'uat'"):
        api.Client(api.settings.Settings(), sender="FIRM1", prefix="uat")


def test_a_firms_balances_come_whole_over_several_commits(workers, firm):
    workers.start(config='[senders.FIRM1]\nstyle = "balances"', chunk_bytes=300).ready()
    firm.send(*(f"{adjust(f'L{n}', 1, account=f'A{n}', symbol='USD')}|15=USD" for n in range(30)))
    with client_of(workers) as client:
        assert len(client.positions()) == 30
    sent = posbook("send", "-", "--brokers", workers.brokers, "--prefix", workers.prefix, stdin="35=AN|49=FIRM1|710=N")
    assert sent.stdout.count("35=AP") == 30


@pytest.mark.serial
def test_a_retry_gets_past_an_open_transaction_on_the_replies_with_its_id(workers, firm):
    workers.start(partitions=1).ready()
    producer = firm.new_producer(**{"transactional.id": workers.prefix})
    producer.init_transactions(30)
    with client_of(workers, timeout_seconds=1) as client, client.subscribe("A1") as subscription:
        producer.begin_transaction()
        producer.produce(firm.topic("out.am"), b"undecided")
        producer.flush(30)
        with pytest.raises(api.NoReplyError, match="still open") as raised:
            client.adjust("A1", "IBM", 1, date=DAY, request_id="R1")
        assert raised.value.request_id == "R1"
        producer.abort_transaction(30)
        firm.send(adjust("R1", 1))

        def polled():
            with contextlib.suppress(api.NoReplyError):
                return subscription.next(0)

        assert wait_until(polled, "the update").long == 1


def test_a_close_is_not_left_for_a_worker_that_starts_later(workers, firm):
    workers.start().ready().stop()
    at = ("--brokers", workers.brokers, "--prefix", workers.prefix)
    assert "The close was not sent" in posbook("close-day", DAY, "--timeout", 0.3, *at).stderr
    workers.start()
    assert f"{DAY} is closed" in posbook("close-day", DAY, *at).stdout
    assert "every date from 20260318 on" in posbook("close-day", "2026-04-17", "--dry-run", *at).stdout


def test_a_timeout_names_the_request_and_loses_nothing(workers, firm):
    workers.start().ready().stop()
    with client_of(workers, timeout_seconds=0.3) as client, pytest.raises(api.NoReplyError) as raised:
        client.adjust("A1", "IBM", 1, date=DAY)
    workers.start()
    with client_of(workers) as client:
        client.adjust("A1", "IBM", 1, date=DAY, request_id=raised.value.request_id)
    assert firm.total() == 1


@pytest.mark.parametrize("sender", ['reply_format = "avro"', 'reply_version = "4.4"', 'style = "balances"'])
def test_the_client_reads_however_its_sender_is_answered(workers, sender):
    workers.start(config=f"[senders.FIRM1]\n{sender}").ready()
    with client_of(workers) as client:
        for account in ("A1", "A2"):
            client.adjust(account, api.Instrument("USD", currency="USD"), "2.5", date=DAY)
        assert [(each.account, each.long) for each in client.positions()] == [("A1", 2.5), ("A2", 2.5)]
        assert client.positions("NONE") == []
        assert client.positions_file("A1").manifest.reports == 1
    with client_of(workers, firm="OTHER") as client, pytest.raises(api.RefusedError, match="not authorized"):
        client.positions("A1")


def test_close_day_and_tail(workers, firm):
    workers.start().ready()
    place = ["--brokers", workers.brokers, "--prefix", workers.prefix]
    trade = f"35=AE|49=F|571=T1|55=ES|167=FUT|231=50|15=USD|32=2|31=100|75={DAY}|552=1|54=1|1=A1"
    sent = posbook("send", "-", *place, stdin=f"{trade}\n35=AE|49=F|571=T2|487=1|572=NONE")
    assert [line.split("|")[2] for line in sent.stdout.splitlines()] == ["35=j"]
    for flags in (["--dry-run"], []):
        missing = posbook("close-day", DAY, *flags, *place)
        assert (missing.returncode, "the price of ES is not known" in missing.stdout) == (1, True)
    firm.send(f"35=W|55=ES|268=1|269=6|270=101|272={DAY}")
    closed = posbook("close-day", "2026-03-17", "--json", *place)
    assert (closed.returncode, json.loads(closed.stdout)["money"]["USD"]["FMTM"]) == (0, "100")
    assert "already closed" in posbook("close-day", DAY, *place).stdout
    assert "TradeDate(75)" in posbook("close-day", "29990101", *place).stderr
    shown = json.loads(posbook("positions", "--firm", "F", "--date", DAY, "--json", *place).stdout)
    assert (shown["long"], shown["is_final"], shown["amounts"]["TVAR"]) == ("2", True, "100")
    tail = posbook("tail", "--from-beginning", "--no-follow", "--type", "j", "--sender", "F", *place)
    assert [line.split("|")[2] for line in tail.stdout.splitlines()] == ["35=j"]


def test_following_positions_ends_its_subscription(workers, firm, tmp_path):
    workers.start().ready()
    command = [
        *POSBOOK,
        "positions",
        "A1",
        "--firm",
        "FIRM1",
        "--follow",
        "--brokers",
        workers.brokers,
        "--prefix",
        workers.prefix,
    ]
    with (tmp_path / "shown").open("w") as shown, subprocess.Popen(command, stdout=shown, stderr=shown) as follower:
        try:
            firm.wait("AO")
            firm.send(adjust("L1", 7))
            wait_until(lambda: "FIN 7/0" in (tmp_path / "shown").read_text(), "the update")
        finally:
            follower.terminate()
    assert [acknowledgement[263] for acknowledgement in firm.wait("AO", 2)] == ["1", "2"]
    assert "Traceback" not in (tmp_path / "shown").read_text()
