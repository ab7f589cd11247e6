"""Report files, from a real worker to real servers."""

import hashlib
import json
import signal
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlparse

import pytest

from tests.support import servers
from tests.support.broker import wait_until
from tests.support.firm import Firm
from tests.support.fix import DAY, adjust, of_kind
from tests.support.workers import Workers, posbook


@pytest.fixture
def serve(tmp_path, monkeypatch):
    with ExitStack() as stack:

        def start(kind):
            server = stack.enter_context(servers.start(kind, tmp_path / f"server-{kind}"))
            for name, value in server.environment.items():
                monkeypatch.setenv(name, value)
            return server

        yield start


@contextmanager
def poller(server):
    """Reads every name that it sees, and gives each content that it ever found."""
    seen, done = set(), threading.Event()

    def poll():
        while not done.wait(0.02):
            seen.update(server.files().items())
        seen.update(server.files().items())

    thread = threading.Thread(target=poll)
    thread.start()
    try:
        yield seen
    finally:
        done.set()
        thread.join()


def notices(firm, count):
    return {notice.headers["request-id"]: json.loads(notice.value) for notice in firm.wait("delivery", count)}


@pytest.mark.parametrize("kind", servers.KINDS)
def test_a_poller_never_sees_a_part_while_workers_are_killed(workers, firm, serve, kind):
    server = serve(kind)
    options = {"destinations": {"out": server.settings()}, "session_timeout_seconds": 2}
    with poller(server) as seen:
        before = workers.start(sabotage=["kill_in_delivery", "before"], **options).ready()
        firm.send(*(adjust(f"L{number}", 1, symbol=f"S{number}") for number in range(2000)))
        firm.send("35=AN|710=N1|1=A1|725=1|726=out")
        assert before.exit_code() == -signal.SIGKILL
        if kind == "file":
            assert workers.start(sabotage=["kill_in_delivery", "during"], **options).exit_code() == -signal.SIGKILL
        else:
            stuck, during = server.hang(after_bytes=100_000), workers.start(**options)
            assert stuck.wait(90), during.log
            during.kill()
            server.stop()
            server.recover()
        assert workers.start(sabotage=["kill_in_delivery", "after"], **options).exit_code() == -signal.SIGKILL
        workers.start(**options)
        manifest = notices(firm, 1)["N1"]["manifest"]
    assert len(of_kind(firm.settle(), "delivery")) == 1
    (_, content), (_, manifest_text) = sorted(seen)
    assert json.loads(manifest_text) == manifest
    assert (hashlib.sha256(content).hexdigest(), len(content.splitlines())) == (manifest["sha256"], 2000)
    assert server.leftovers() == []


@pytest.mark.sshd
def test_a_destination_in_trouble_delays_nothing_else_and_catches_up(workers, firm, serve):
    troubles = {"ftp": "stop", "ftps": "hang", "sftp": "refuse_logins", "s3": "fill"}
    started = {kind: serve(kind) for kind in servers.KINDS}
    worker = workers.start(
        partitions=1, destinations={kind: server.settings() for kind, server in started.items()}
    ).ready()
    for kind, trouble in troubles.items():
        getattr(started[kind], trouble)()
    firm.send(adjust("L1", 1))
    firm.send(*(f"35=AN|710={kind}|1=A1|725=1|726={kind}" for kind in (*troubles, "file")))
    worker.logs("will try again", 3)
    assert (firm.total(), list(notices(firm, 1))) == (1, ["file"])
    listed = posbook("deliveries", "--json", "--brokers", workers.brokers, "--prefix", workers.prefix).stdout
    assert {(each["destination"], each["status"]) for each in map(json.loads, listed.splitlines())} >= {
        (kind, "pending") for kind in troubles
    }
    for kind in troubles:
        started[kind].recover()
    assert {notice["status"] for notice in notices(firm, 5).values()} == {"delivered"}
    assert [len(server.names()) for server in started.values()] == [2] * 5
    told = worker.log + listed + "".join(repr((reply.value, reply.headers)) for reply in firm.received)
    assert [secret for server in started.values() for secret in server.secrets if secret in told] == []


def test_a_failure_is_announced_and_the_operator_sends_the_file_again(workers, firm, serve):
    server = serve("ftp")
    workers.start(destinations={"out": server.settings()}, delivery_deadline_seconds=0.5).ready()
    place = ["--brokers", workers.brokers, "--prefix", workers.prefix]
    server.stop()
    firm.send(adjust("L1", 1))
    firm.send("35=AN|710=N1|1=A1|725=1|726=out", "35=AN|710=N2|1=A1|725=1|726=out")
    failed = notices(firm, 2)
    assert [notice["status"] for notice in failed.values()] == ["failed"] * 2
    assert failed["N1"]["reason"] in posbook("deliveries", *place).stdout
    server.start()
    firm.send(adjust("L2", 1))
    assert posbook("deliveries", "--retry", failed["N1"]["manifest"]["file"], *place).returncode == 0
    assert posbook("deliveries", "--drop", failed["N2"]["manifest"]["sequence_number"], *place).returncode == 0
    assert notices(firm, 3)["N1"]["status"] == "delivered"
    assert b"703=FIN\x01704=1\x01" in server.read(server.names()[0])
    wait_until(lambda: "every file has been delivered" in posbook("deliveries", *place).stdout, "an empty list")
    assert "no file 99" in posbook("deliveries", "--retry", 99, *place).stderr


def test_a_message_chooses_neither_a_path_nor_a_connection(workers, firm, serve, tmp_path):
    server = serve("ftp")
    url = f"ftp://127.0.0.1:{server.port}"
    workers.start(destinations={"theirs": server.settings("FIRM2")}).ready()
    texts = ["theirs", server.settings()["url"], f"{url}/elsewhere", "../up", str(tmp_path / "absolute"), "a\x02b"]
    firm.send(*(f"35=AN|710=N|1=A1|725=1|726={text}" for text in texts))
    firm.send(*(f"35=AN|710={text}|1=A1|725=1" for text in texts))
    firm.wait("AO", 12)
    refused = [(answer[728], answer[729]) for answer in firm.wait("AO", 6, "N")]
    assert refused == [("3", "2")] * 5 + [("1", "2")]
    assert len(notices(firm, 5)) == 5
    assert (server.connections, list(workers.out_dir.iterdir())) == (0, [workers.out_dir / "FIRM1"])
    assert not (tmp_path / "absolute").exists()
    assert not (tmp_path / "up").exists()


def test_a_subscriptions_updates_are_cut_by_age(workers, firm):
    workers.start(update_file_seconds=0.3).ready()
    firm.send("35=AN|710=S1|263=1|725=1")
    for part in (1, 2):
        firm.send(adjust(f"L{part}", 1))
        manifest = json.loads(firm.wait("delivery", part + 1)[-1].value)["manifest"]
        assert (manifest["part"], manifest["reports"]) == (part, 1)
    assert of_kind(firm.settle(), "AP") == []


def test_every_format_loads_back_into_an_equal_book(workers, firm, tmp_path):
    formats = [name + end for name in ("fix", "fixml", "jsonl", "avro", "csv") for end in ("", ".gz")]
    destinations = {name: {"url": str(tmp_path / "files"), "format": name, "senders": ["FIRM1"]} for name in formats}
    workers.start(destinations=destinations).ready()
    option = "IBM|200=202606|541=20260619|201=0|202=47.5|231=100|15=USD|167=OPT|1194=1|711=1|311=IBM|310=CS"
    firm.send(
        adjust("L1", "1.234", "99999999999999999999.000000000000000001", account="0007"),
        adjust("L2", 3, symbol=option, account='=1+1;"<&>,é'),
        adjust("L3", "0.1", symbol="BTC|15=BTC"),
    )
    firm.send(f"35=AE|571=T1|55=@X|32=2|31=1|75={DAY}|552=1|54=2|1=-A")

    def book_of(reader):
        kept = ("1", "715", "55", "200", "541", "201", "202", "231", "15", "167", "1194", "311", "310")
        return [([report[tag] for tag in kept], report.rows["FIN"]) for report in reader.ask("724=0")[1]]

    original = book_of(firm)
    assert len(original) == 4
    with Workers(workers.brokers, f"{workers.prefix}-copy", tmp_path) as copy:
        copy.start(1).ready()
        for number, name in enumerate(formats):
            place = ["--brokers", workers.brokers, "--prefix", workers.prefix]
            asked = posbook("positions", "--firm", "FIRM1", "--level", "trades", "--destination", name, *place)
            path = Path(urlparse(asked.stdout.strip()).path)
            loaded = posbook("load", path, "--again", "--brokers", copy.brokers, "--prefix", copy.prefix)
            assert loaded.returncode == 0, (name, loaded.stderr)
            with Firm(copy.brokers, copy.prefix) as reader:
                reader.asked = 10 * number
                assert book_of(reader) == original, name
                reader.send(
                    *(
                        adjust(f"Z{number}{r[55]}", 0, 0, r[1], symbol_of(r), more="712=1|718=3")
                        for r in reader.ask("724=0")[1]
                    )
                )
                assert reader.total("724=0") == 0


def symbol_of(report):
    return report[55] + "".join(f"|{tag}={report[tag]}" for tag in (200, 201, 202) if report[tag])
