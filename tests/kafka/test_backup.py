"""posbook backup, by hand and after a close."""

import json
import socket
from contextlib import closing, contextmanager
from itertools import count

import pytest

from posbook.book.dates import Close
from posbook.engine.cluster import Cluster
from posbook.engine.reading import read_committed
from posbook.errors import PosbookError
from posbook.operations import backups, cutting, export_file, importing
from posbook.settings import Settings
from tests.support import servers
from tests.support.book import Book
from tests.support.broker import free_port, wait_until
from tests.support.firm import Firm
from tests.support.fix import adjust, of_kind
from tests.support.scraping import Scrape
from tests.support.stored_book import AFTERWARDS, STORY, play
from tests.support.workers import Workers, posbook

CLOSE = "35=h|336=1|340=3|75=20260316"


def at(workers):
    return ["--brokers", workers.brokers, "--prefix", workers.prefix]


def cluster_of(workers, **settings):
    return closing(Cluster(Settings(brokers=workers.brokers, prefix=workers.prefix, **settings)))


def back_up(workers, path):
    with cluster_of(workers) as cluster:
        return backups.write_to_file(cluster, path, len).cut


def tables_in(path):
    return {entry[:2] + entry[3:]: entry.value for entry in export_file.read(path)}


@contextmanager
def imported(workers, path, partitions):
    (folder := path.parent / "new").mkdir()
    with Workers(workers.brokers, f"{workers.prefix}-new", folder) as new, Firm(new.brokers, new.prefix) as firm:
        with cluster_of(new, partitions=partitions) as cluster:
            importing.import_book(cluster, path, len)
        new.start(update_file_seconds=86_400).ready()
        yield firm


def test_a_backup_imports_with_other_partitions_and_goes_on(workers, firm, tmp_path):
    workers.start(partitions=2).ready()
    play(firm, STORY, calm := Book())
    said = json.loads(posbook("backup", path := tmp_path / "book.avro", "--json", *at(workers)).stdout)
    assert (said["sequence_number"], said["last_closed"]) == (len(STORY), "20260316")
    cut = export_file.read_cut(path)
    assert {source.topic: source.offset for source in cut.sources}[firm.topic("in.an")] == 2
    assert (len(cut.keepers), len(cut.topic_ids)) == (2, 4)
    with pytest.raises(PosbookError, match="already there"):
        back_up(workers, path)
    for missing in ("nodir/", "nodir/.", "nodir/x.avro", "book.avro/"):
        with pytest.raises(PosbookError, match="there is no folder"):
            back_up(workers, f"{tmp_path}/{missing}")
    assert "there is no folder" in posbook("backup", f"{tmp_path}/nodir/", *at(workers)).stderr
    assert not (tmp_path / "nodir").exists()
    (tmp_path / "changed.avro").write_bytes(path.read_bytes().replace(b'"sequence_number":13', b'"sequence_number":12'))
    with pytest.raises(PosbookError, match="damaged"):
        tables_in(tmp_path / "changed.avro")
    with imported(workers, path, 3) as again:
        place = ["--brokers", workers.brokers, "--prefix", again.prefix]
        (folder := tmp_path / "backups").mkdir()
        printed = posbook("backup", folder, *place).stdout
        (named,) = folder.glob(f"{again.prefix}_*_manual.*_n{len(STORY)}_r*.avro")
        assert printed == f"backed up {said['entries']} entries at sequence number {len(STORY)} to {named}\n"
        assert len(tables_in(named)) > len(tables_in(path))  # each partition has its own copy of some
        play(again, AFTERWARDS, calm)
        assert "is not of this book" in posbook("verify", "--backup", path, *place).stderr
        said = posbook("verify", *place).stdout
        assert said.startswith("the tables agree") and "Replayed: from the journal's start" in said


def test_stages_that_stand_behind_the_cut_are_rolled_to_what_they_later_reach(workers, firm, tmp_path):
    """A keeper is stopped inside a firm-wide snapshot, and the assembler has none of its parts. No worker runs."""
    (tmp_path / "out").mkdir()
    (tmp_path / "out/FIRM1").write_text("so that every file stays in flight")
    settings = {"partitions": 2, "chunk_bytes": 1, "update_file_seconds": 86_400}
    sequencer = workers.start(sabotage=["take_only", "sequencer"], **settings).ready()
    firm.send(*(adjust(f"L{number}", 1, account=f"A{number}") for number in range(8)))
    firm.send("35=AN|710=FILES|263=1|725=1", "35=AN|710=ENDS|263=1")
    firm.send(adjust("UPDATE", 5))
    firm.send("35=AN|710=ENDS|263=2")
    tries = count()
    wait_until(lambda: back_up(workers, tmp_path / f"try{next(tries)}.avro").sequence_number == 12, "input")
    sequencer.stop()
    workers.start(sabotage=["kill_in_long_report"], **settings).exit_code()
    early = back_up(workers, tmp_path / "early.avro")
    assert any(0 < place.applied_offset < place.journal_offset for place in early.keepers)

    worker = workers.start(**settings).ready()
    firm.wait("AO", 3)
    wait_until(lambda: len(of_kind(firm.read(), "AP")) == 9, "the snapshot and its update")
    worker.stop()
    back_up(workers, tmp_path / "late.avro")
    assert tables_in(tmp_path / "early.avro") == tables_in(tmp_path / "late.avro")

    with imported(workers, tmp_path / "early.avro", 3) as again:
        again.send(adjust("AFTER", 1))
        again.send("35=AN|710=FILES|263=2")
        manifests = [json.loads(notice.value)["manifest"] for notice in again.wait("delivery", 2)]
        assert sorted((each.get("part", 0), each["reports"]) for each in manifests) == [(0, 8), (1, 2)]


def test_a_backup_amid_traffic_holds_all_up_to_its_number_and_nothing_later(workers, firm, tmp_path, monkeypatch):
    """Input comes after each stage's tables are read, and that after the sequencer's ends the subscription."""
    workers.start(partitions=2, update_file_seconds=86_400).ready()
    firm.send("35=AN|710=FILES|263=1|725=1")
    firm.wait("delivery")
    read, batches = cutting._Cutter._read, count(1)

    def read_and_go_on(self, changelog, stores):
        read(self, changelog, stores)
        batch = next(batches)
        firm.send(*(adjust(f"L{batch}-{index}", 1, account=f"A{index}") for index in range(5)))
        firm.wait("AM", 5 * batch)
        if ".sequencer." in changelog:
            firm.send("35=AN|710=FILES|263=2", "35=AN|710=LATER|725=1")
            firm.wait("delivery", 3)

    monkeypatch.setattr(cutting._Cutter, "_read", read_and_go_on)
    path = tmp_path / "book.avro"
    assert back_up(workers, path).sequence_number == 11
    with imported(workers, path, 3) as again:
        assert again.total("55=IBM") == 10
        again.send("35=AN|710=FILES|263=2")
        again.wait("delivery")
        manifests = [json.loads(notice.value)["manifest"] for notice in of_kind(again.settle(), "delivery")]
        assert [(each["request_id"], each["reports"]) for each in manifests] == [("FILES", 10)]


def test_no_backup_is_cut_amid_a_close(workers, firm, tmp_path, monkeypatch):
    workers.start(partitions=1, sabotage=["take_only", "sequencer"]).ready()
    firm.send(CLOSE)
    with cluster_of(workers) as cluster:
        wait_until(lambda: any(read_committed(cluster, [(firm.topic("closes"), 0)])), "the close to begin")
    monkeypatch.setattr(cutting, "_PATIENCE_SECONDS", 0.5)
    with pytest.raises(PosbookError, match="a close is under way"):
        back_up(workers, tmp_path / "book.avro")
    assert not list(tmp_path.glob("*book.avro*"))


def test_a_close_is_backed_up_once_though_the_folder_fails_and_the_worker_dies(workers, firm, tmp_path):
    folder, port = tmp_path / "backups", free_port()
    folder.write_text("in the way")
    worker = workers.start(partitions=1, backup_to=str(folder), http_port=port).ready()
    firm.send(adjust("L1", 7, date="20260316"))
    firm.send(CLOSE)
    worker.logs("backup failed, and is tried again in 1 s: cannot list the backups")
    assert firm.total() == 7
    total = Scrape(port).total
    assert (total("posbook_after_close_failures_total") >= 1, total("posbook_after_close_pending")) == (True, 1)
    worker.kill()

    folder.unlink()
    worker = workers.start(backup_to=str(folder), http_port=port).logs("backup after the close of 20260316: wrote")
    (path,) = folder.iterdir()
    assert export_file.read_cut(path).last_closed == "20260316"
    wait_until(lambda: Scrape(port).total("posbook_after_close_pending") == 0, "the gauge")
    with cluster_of(workers, backup_to=str(folder)) as cluster:
        assert backups.back_up_after(cluster, Close("20260316", 2, 0)) is None
    firm.send("35=h|336=1|340=3|75=20260317")
    worker.logs("backup after the close of 20260317: wrote")
    assert len(list(folder.iterdir())) == 2


def test_a_job_that_hangs_dies_with_its_worker(workers, firm):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"ftp://127.0.0.1:{silent.getsockname()[1]}/backups"
        config = f'backup_to = "vault"\n[destinations.vault]\nurl = "{url}"\ntimeout_seconds = 3600'
        worker = workers.start(partitions=1, config=config).ready()
        firm.send(CLOSE)
        silent.settimeout(100)
        connection, _ = silent.accept()
        with connection:
            assert firm.total() == 0
            worker.kill()
            connection.settimeout(30)
            assert connection.recv(1) == b""
        assert not list(workers.data_dir().glob("*/jobs/backup/*"))


def test_a_backup_goes_to_a_server_and_comes_back(workers, firm, tmp_path):
    workers.start(partitions=1).ready()
    firm.send(adjust("L1", 7))
    firm.wait("AM")
    with servers.start("ftp", tmp_path / "server") as server:
        table = {name: value for name, value in server.settings().items() if name != "senders"}
        env = server.environment | {"POSBOOK_DESTINATIONS": json.dumps({"vault": table}), "POSBOOK_BACKUP_TO": "vault"}
        assert "no [destinations.other]" in posbook("backup", "--destination", "other", *at(workers), env=env).stderr
        checked = posbook("verify", "--coverage", *at(workers), env=env)
        assert "in 1 partition. " in checked.stderr and "No backup: backup_to holds none" in checked.stderr
        covered = json.loads(checked.stdout)
        assert (covered["differences"], covered["coverage"]["partitions"], covered["coverage"]["lacks_backup"]) == (
            0,
            1,
            True,
        )
        entries = json.loads(posbook("backup", "--json", *at(workers), env=env).stdout)["entries"]
        (name,) = server.files()
        checked = posbook("verify", "--json", *at(workers), env=env)
        assert (checked.stdout, "No backup" in checked.stderr) == ("", False)
        assert f"from the backup {name}" in checked.stderr
        new = ["--brokers", workers.brokers, "--prefix", f"{workers.prefix}-new"]
        said = posbook("import", name, "--destination", "vault", *new, env=env).stdout
        assert said.startswith(f"imported {entries} entries") and "start one with `posbook run`" in said
