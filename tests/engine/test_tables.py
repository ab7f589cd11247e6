import random
import shutil
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
import rocksdict
from msgspec import msgpack

from posbook.engine.rocks import Memory
from posbook.engine.store import Store, read_only
from posbook.engine.tables import restore
from posbook.engine.transaction import Transaction
from posbook.engine.transport import Fetch
from posbook.errors import PosbookError


@pytest.fixture
def store(tmp_path):
    opened = Store(tmp_path / "keeper-0", "cluster", "topic")
    yield opened
    opened.close()


@pytest.mark.parametrize("seed", range(10))
def test_reads_see_the_open_transaction_then_the_committing_one_then_the_store(store, seed):
    dice, model = random.Random(seed), {}
    transaction = Transaction(Transaction(store, 1), 1)

    def key():
        return bytes(dice.choice(b"ab\xff") for _ in range(dice.randint(1, 4)))

    for step in range(600):
        chosen, roll = key(), dice.random()
        if roll < 0.5:
            model[chosen] = b"%d" % step
            transaction.put(chosen, model[chosen])
        elif roll < 0.7:
            model.pop(chosen, None)
            transaction.delete(chosen)
        elif roll < 0.72:
            store.write(transaction.base.writes.items(), step, is_current=True)
            transaction.base = store
            transaction = Transaction(transaction, 1)
        elif roll < 0.75:
            prefix, start = chosen[:2], key()
            wanted = sorted(item for item in model.items() if item[0].startswith(prefix) and item[0] >= start)
            assert list(transaction.scan(prefix, start)) == wanted
        assert transaction.get(chosen) == model.get(chosen)


def test_the_last_write_of_a_key_wins(store):
    store.write([(b"b", b"2"), (b"a", b"1"), (b"b", b"1"), (b"a", None), (b"c", None), (b"c", b"3")], 1, True)
    assert (store.get(b"a"), store.get(b"b"), store.get(b"c")) == (None, b"1", b"3")


def test_files_with_whole_filters_and_indexes_still_open(tmp_path):
    blocks, options = rocksdict.BlockBasedOptions(), rocksdict.Options(raw_mode=True)
    blocks.set_bloom_filter(10, False)
    options.set_block_based_table_factory(blocks)
    options.set_compression_type(rocksdict.DBCompressionType.lz4())
    entries = {b"p%06d" % number: b"%d" % number for number in range(20_000)}
    with rocksdict.Rdict(str(tmp_path), options) as earlier:
        for key, value in entries.items():
            earlier[key] = value
    assert list(tmp_path.glob("*.sst"))
    store = Store(tmp_path, "cluster", "topic")
    assert dict(store.scan(b"p")) == {key: store.get(key) for key in entries} == entries


def test_a_store_keeps_its_cache_and_its_filter_when_it_is_opened_again(tmp_path):
    for size_bytes in (32 << 20, 64 << 20):
        store = Store(tmp_path, "cluster", "topic", Memory(size_bytes))
        store.write([(b"a", b"1")], 1, is_current=True)
        assert store._db.property_int_value("rocksdb.block-cache-capacity") == size_bytes // 2
        store.close()
        assert "filter_policy=bloomfilter" in max(tmp_path.glob("OPTIONS-*")).read_text()


def test_a_store_with_a_damaged_manifest_is_refused_or_whole_up_to_its_stamp(tmp_path):
    store, dice, said = Store(tmp_path / "live", "cluster", "topic"), random.Random(0), set()
    for number in range(1, 4):
        store._db.flush()
        store.write([(b"k%d" % number, b"v")], number, is_current=True)
    shutil.copytree(tmp_path / "live", tmp_path / "killed")
    store.close()
    (manifest,) = (tmp_path / "killed").glob("MANIFEST-*")
    whole = manifest.read_bytes()
    for place in range(0, len(whole), 3):
        folder = shutil.copytree(tmp_path / "killed", tmp_path / str(place))
        (folder / manifest.name).write_bytes(whole[:place] + dice.randbytes(8) + whole[place + 8 :])
        try:
            with closing(Store(folder, "cluster", "topic")) as store:
                assert len(list(store.scan(b"k"))) == store.stamp.next_offset
        except PosbookError as error:
            said.add(str(error).partition(": ")[2].partition(".")[0])
    assert "some of what was written to it is missing" in said


@pytest.mark.parametrize("lost", [{1}, {2}, {1, 2}, {2, 3}])
def test_a_store_that_lost_some_writes_is_not_opened(tmp_path, lost):
    with closing(Store(tmp_path, "cluster", "topic")) as store:
        database = store._db
        for number in range(1, 5):
            store._db = SimpleNamespace(write=id) if number in lost else database
            store.write([(b"k%d" % number, b"v")], number, is_current=True)
    with pytest.raises(PosbookError, match="is missing"):
        Store(tmp_path, "cluster", "topic")
    with pytest.raises(PosbookError, match="is missing"), read_only(tmp_path):
        pass


@pytest.mark.parametrize("marked_writes", [0, 3])
def test_a_stamp_with_no_count_of_writes_is_carried_on(tmp_path, marked_writes):
    with closing(Store(tmp_path, "cluster", "topic")) as store:
        for _ in range(marked_writes):
            store.write((), 1, is_current=True)
        store._db[b"a"] = b"1"
        store._db[b"\0stamp"] = b"\x01" + msgpack.encode(["cluster", "topic", 7, time.time()])
    for offset in (7, 8, 9):
        with closing(Store(tmp_path, "cluster", "topic")) as store:
            assert (store.stamp.next_offset, store.get(b"a")) == (offset, b"1")
            store.write((), offset + 1, is_current=True)


def fetch(start, end, **values):
    records = [SimpleNamespace(offset=start + i, key=k.encode(), value=v) for i, (k, v) in enumerate(values.items())]
    return Fetch(None, records, start, end, 0)


def test_a_restore_may_overlap_but_not_skip(store):
    restore(store, fetch(0, 3, a=b"1", b=b"1"))
    restore(store, fetch(2, 5, a=b"old", b=None))
    restore(store, fetch(0, 3, a=b"stale"))
    assert (store.get(b"a"), store.get(b"b"), store.stamp.next_offset) == (b"1", None, 5)
    with pytest.raises(PosbookError, match="skip offsets 5 to 5"):
        restore(store, fetch(6, 7, a=b"2"))


@pytest.mark.parametrize(("ids", "said"), [(("other", "topic"), "another Kafka"), (("cluster", "other"), "deleted")])
def test_another_books_store_is_refused_and_kept(tmp_path, ids, said):
    first = Store(tmp_path, "cluster", "topic")
    first.write([(b"a", b"1")], 1, is_current=True)
    first.close()
    with pytest.raises(PosbookError, match=said):
        Store(tmp_path, *ids)
    assert Store(tmp_path, "cluster", "topic").get(b"a") == b"1"


@pytest.mark.parametrize(("first", "end", "said"), [(0, 9, "ahead"), (11, 20, "lost its records")])
def test_a_changelog_that_does_not_continue_the_store_is_refused(store, first, end, said):
    store.write([(b"a", b"1")], 10, is_current=True)
    with pytest.raises(PosbookError, match=said):
        store.check_against(first, end, 1000)
    assert store.get(b"a") == b"1"


@pytest.mark.parametrize(("away_seconds", "kept"), [(400, b"1"), (600, None)])
def test_a_store_that_may_have_missed_tombstones_is_rebuilt(store, away_seconds, kept):
    store.write([(b"a", b"1")], 10, is_current=True)
    store.stamp.current_at_seconds = time.time() - away_seconds
    store.check_against(0, 20, tombstone_seconds=1000)
    assert (store.get(b"a"), store.stamp.next_offset) == (kept, 10 if kept else 0)
