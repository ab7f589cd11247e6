"""The first stored book must open whole. test_whole_books.py opens those that hold their own answers."""

from pathlib import Path

import pytest

from posbook.engine.stage import Record
from posbook.topology.records.bundles import RECORDS
from posbook.topology.records.findings import Definition, decode_finding
from tests.support.book import Book
from tests.support.stored_book import AFTERWARDS, STORY, play, records_in
from tests.support.workers import posbook

each_book = pytest.mark.parametrize("folder", [Path(__file__).parent / "stored/format-1"], ids=lambda path: path.name)
_SOURCES = {"sequencer": "gather", "keeper": "journal", "assembler": "reports"}


def book_after_the_story():
    book = Book()
    for text in STORY:
        book.send(text)
    return book


def restored(folder, *stages):
    book = Book(partitions=2)
    for stage in stages:
        for partition, key, value in records_in(folder / f"{stage}.changelog.jsonl"):
            book.simulation.tasks[f"posbook.{_SOURCES[stage]}", partition].table.writes[key] = value
    return book


def check_it_goes_on(book):
    calm = book_after_the_story()
    for text in AFTERWARDS:
        assert sorted(reply.timeless() for reply in book.send(text)) == sorted(
            reply.timeless() for reply in calm.send(text)
        )


@each_book
def test_the_changelogs_open(folder):
    check_it_goes_on(restored(folder, *_SOURCES))


@each_book
def test_the_journal_replays(folder):
    book = restored(folder, "sequencer")
    for partition, _, value in records_in(folder / "journal.jsonl"):
        book.simulation.tasks["posbook.journal", partition].source.append(
            Record("posbook.journal", partition, 0, 0, None, value)
        )

    def but_the_sequencer(busy):
        """It has heard the keepers' part of the close already."""
        sequencer = book.simulation.tasks["posbook.gather", 0]
        for record in list(sequencer.source):
            items = [item for item in RECORDS.decode(record.value) if isinstance(decode_finding(item), Definition)]
            record.value = RECORDS.encode(items)
        return busy

    assert book.run(but_the_sequencer)
    check_it_goes_on(book)


@each_book
def test_the_export_imports(folder, workers, firm):
    assert (
        posbook("import", folder / "export.avro", "--brokers", workers.brokers, "--prefix", workers.prefix).returncode
        == 0
    )
    workers.start().ready()
    play(firm, AFTERWARDS, book_after_the_story())
