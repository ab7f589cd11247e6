from posbook.book import postings
from posbook.book.keys import POSITION, POSTING
from posbook.book.owner import Owner
from posbook.book.position import POSITIONS
from posbook.book.postings import Link
from posbook.engine.transaction import Transaction
from posbook.topology.keeper.stage import Keeper
from tests.support import whole_story as story
from tests.support.book import Book
from tests.support.fix import DAY, adjust
from tests.support.opening import keepers_of

OWNER = Owner("FIRM1", "A1")


def test_a_command_that_posts_twice_to_a_position_counts_on():
    first = postings.next_link(None, 7)
    second = postings.next_link(first, 7)
    assert (first, second, postings.next_link(second, 9)) == (Link(7), Link(7, 1), Link(9))


def test_keys_sort_by_number_and_name_their_position():
    keys = [postings.key_of(b"Z\0A\0X\0", Link(255, 3)), postings.key_of(b"A\0A\0X\0", Link(256))]
    assert sorted(keys) == keys
    assert postings.position_key_in(keys[0]) == b"Z\0A\0X\0"


def test_they_are_found_by_position_and_by_command():
    book = Book(partitions=1)
    numbers = [int(book.send(text)[0][721]) for text in (adjust("L1", 1), adjust("L2", 2, account="A10"))]
    numbers += [int(book.send(adjust("L3", 4))[0][721])]
    (table,) = keepers_of(book)
    key, value = next(table.scan(POSITION + OWNER.key()))
    chain = postings.of_position(table, key[1:], POSITIONS.decode(value).last_posting)
    assert [(each.link.number, each.long) for each in chain] == [(numbers[2], 5), (numbers[0], 1)]
    found = [[each.cause.request_id for _, each in postings.of_command(table, number, OWNER)] for number in numbers]
    assert found == [["L1"], [], ["L3"]]


def test_a_posting_never_changes():
    book, seen = Book(**story.SETTINGS), {}
    for text in (*story.EARLY, *story.STORY, *story.UNAPPLIED, *story.AFTERWARDS):
        book.send(text)
        for key, value in (entry for table in keepers_of(book) for entry in table.scan(POSTING)):
            assert seen.setdefault(key, value) == value, text
    assert len(seen) > 80


def test_a_booking_makes_three_writes(monkeypatch):
    """A position, a posting, and a request's id or a fill: as many as before there were postings."""
    book, counts, apply = Book(partitions=1), [], Keeper.apply

    def counting(keeper, item, progress, transaction):
        before = len(writes)
        is_done = apply(keeper, item, progress, transaction)
        counts.extend([len(writes) - before] * bool(keeper.book.changed))
        return is_done

    def trade(name):
        return f"35=AE|571={name}|55=IBM|32=1|31=9|75={DAY}|552=2|54=1|1=A1|54=2|1=B2"

    writes = []
    book.send(adjust("L1", 1))
    book.send(trade("T1"))
    for name in ("put", "delete"):
        write = getattr(Transaction, name)
        monkeypatch.setattr(Transaction, name, lambda *given, write=write: writes.append(write(*given)))
    monkeypatch.setattr(Keeper, "apply", counting)
    book.send(adjust("L2", 1))
    book.send(trade("T2"))
    assert counts == [3, 3, 3]
