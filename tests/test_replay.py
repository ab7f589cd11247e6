"""The replay of `verify`, with no broker."""

import json

from posbook.operations import replaying
from posbook.operations.copies import scratch_store
from posbook.operations.differences import differences_between
from posbook.operations.replaying import Replay
from posbook.topology.keeper.stage import Keeper
from posbook.topology.records.journal import decode_command
from tests.support.archived_book import DATES, FUTURE, close_of
from tests.support.book import Book

ACCOUNTS = 40


def test_a_close_is_replayed_a_part_at_a_time_and_gives_the_keepers_table(monkeypatch):
    journal, apply = [], Keeper.apply
    with monkeypatch.context() as patch:
        patch.setattr(Keeper, "apply", lambda self, item, *rest: apply(self, item, *rest) and not journal.append(item))
        book = Book(partitions=1)
        book.send("35=AN|710=ALL|263=1")
        for number in range(ACCOUNTS):
            sides = f"552=2|54=1|453=1|448=FIRM1|452=4|1=A{number}|54=2|453=1|448=FIRM2|452=4|1=B"
            book.send(f"35=AE|571=T{number}|{FUTURE}|32=1|31=20|75={DATES[0]}|{sides}")
        book.send(f"35=W|{FUTURE}|268=1|269=6|270=21|272={DATES[0]}")
        book.send(close_of(DATES[0]))
    assert json.loads(book.closes[-1].value)["status"] == "closed"

    monkeypatch.setattr(replaying, "CHUNK_BYTES", 1000)
    with scratch_store() as store:
        sizes, write, replay = [], store.write, Replay(store)
        store.write = lambda entries, *rest, **more: (sizes.append(len(entries)), write(entries, *rest, **more))
        for item in journal:
            replay.apply(item, decode_command(item))
        replay.flush()
        assert list(differences_between(0, *book.keeper_tables(), store)) == []
    assert max(sizes) < ACCOUNTS
