"""The replica of a real changelog, and pages of it."""

from contextlib import closing, contextmanager
from time import monotonic

import pytest

from posbook.book.keys import ACCOUNT
from posbook.book.owner import Owner
from posbook.console import accounts, positions
from posbook.console.follower import Follower
from posbook.console.replica import Replica
from posbook.engine.cluster import Cluster
from posbook.engine.store import Store
from posbook.settings import Settings
from posbook.storage.codec import TEXT
from tests.support.broker import wait_until
from tests.support.fix import DAY, adjust


@contextmanager
def loaded(cluster, folder, **options):
    replica = Replica(cluster, folder)
    follower = Follower(cluster, replica, **options)
    try:
        wait_until(lambda: follower.state()["status"] == "live", follower.state)
        yield replica
    finally:
        follower.background.stop()
        follower.background.join(monotonic() + 30)


def pages(replica, read):
    start = ""
    while start is not None:
        with replica.reading() as tables:
            page = read(tables, bytes.fromhex(start))
        yield page
        start = page["next"]


def names(replica, text=""):
    found = pages(replica, lambda tables, start: accounts.search(tables, text, start))
    return [each["account"] for page in found for each in page["accounts"]]


@pytest.fixture
def cluster(workers):
    workers.start(partitions=2).ready()
    with closing(Cluster(Settings(brokers=workers.brokers, prefix=workers.prefix))) as connected:
        yield connected


def test_pages_hold_every_account_and_position_once(cluster, firm, tmp_path):
    firm.send(*(adjust(f"A{n}", 1, account=f"A{n:03}") for n in range(230)))
    firm.send(*(adjust(f"S{n}", 1, account="WIDE", symbol=f"S{n:03}") for n in range(230)))
    firm.wait("AM", 460)

    def symbols(text):
        found = pages(replica, lambda tables, start: positions.page(tables, owner, None, text, False, start))
        return [[each["instrument"] for each in page["positions"]] for page in found]

    with loaded(cluster, tmp_path) as replica:
        owner, expected = Owner("FIRM1", "WIDE"), [f"S{n:03}" for n in range(230)]
        wait_until(lambda: symbols("") == [expected[:100], expected[100:200], expected[200:]], lambda: symbols(""))
        assert symbols("s22") == [expected[220:]]
        assert names(replica) == names(replica, "firm") == [*(f"A{n:03}" for n in range(230)), "WIDE"]
        assert names(replica, "a1") == [f"A{n}" for n in range(100, 200)]


def test_a_replica_is_kept_while_it_can_be_trusted_and_rebuilt_when_not(cluster, firm, tmp_path):
    firm.send(adjust("L1", 1))
    firm.wait("AM")
    with loaded(cluster, tmp_path, idle_seconds=1) as replica:
        wait_until(lambda: not replica.is_loaded, "it to stop following, as nobody looks")
    topic_id, _ = cluster.describe([replica.topic])[replica.topic]
    path = tmp_path / "console/keeper-0"

    def names_after(**stamp):
        """An account that the changelog never had shows whether the store was kept."""
        with closing(Store(path, cluster.id, topic_id)) as store:
            for name, value in stamp.items():
                setattr(store.stamp, name, value)
            store.write([(ACCOUNT + Owner("Z", "STRAY").key(), TEXT.encode(DAY))], store.stamp.next_offset, False)
        with loaded(cluster, tmp_path) as replica:
            return names(replica)

    assert names_after() == ["A1", "STRAY"]
    assert names_after(topic_id="another") == ["A1"]
    assert names_after(next_offset=10**9) == ["A1"]
    assert names_after(current_at_seconds=0.0) == ["A1"]
    (path / "CURRENT").write_text("damaged")
    with loaded(cluster, tmp_path) as replica:
        assert names(replica) == ["A1"]
