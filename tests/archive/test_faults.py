"""No day leaves the tables before the archive has it, whatever happens to the archive."""

import shutil
from itertools import count

import pytest
from pydantic import ValidationError

from posbook.book.dates import CloseId
from posbook.errors import PosbookError
from posbook.operations.archive import parquet
from posbook.settings import Settings
from posbook.sinks.local import LocalSink
from posbook.topology.records.findings import Archived
from tests.support.archived_book import DATES, ArchivedBook
from tests.support.fix import adjust


class Crash(BaseException):
    pass


def whole_history(*dates):
    book = ArchivedBook(None, history_days=30)
    book.trade_and_close(*dates)
    return book.kept_lines("A1", "CL")


def test_a_crash_after_any_file_loses_no_day(tmp_path, monkeypatch):
    publish, expected = LocalSink.publish, whole_history(*DATES[:4])
    for last in range(1, 7):  # the claim, three tables, the index and the manifest
        book, published = ArchivedBook(folder := tmp_path / str(last)), count(1)
        book.trade_and_close(*DATES[:2])

        def crashing(*arguments, last=last, published=published):
            result = publish(*arguments)
            if next(published) == last:
                raise Crash
            return result

        with monkeypatch.context() as patch, pytest.raises(Crash):
            patch.setattr(LocalSink, "publish", crashing)
            patch.setattr(parquet, "ROW_GROUP_ROWS", 1)  # so that the second attempt's bytes differ
            book.archive()
        assert (folder / "closes").exists() == (last == 6)
        book.trade_and_close(DATES[2])
        assert book.calendar().kept_from == ""
        assert book.archive() == DATES[last == 6 : 2]
        book.trade_and_close(DATES[3])
        assert len(book.kept_lines("A1", "CL")) < len(expected) and book.all_lines("A1", "CL") == expected


def test_days_wait_for_an_archive_that_is_down(s3):
    book = ArchivedBook("vault", destinations={"vault": s3.settings()})
    book.trade_and_close(*DATES[:2])
    book.archive()
    book.trade_and_close(*DATES[2:4])
    s3.full = True
    with pytest.raises(PosbookError, match=r"cannot write claims/000002\.json of the archive s3://"):
        book.archive()
    s3.stop()
    for attempt in (book.archive, lambda: book.archived_lines("A1", "CL")):
        with pytest.raises(PosbookError, match="cannot list the closes of the archive s3://"):
            attempt()
    book.trade_and_close(DATES[4])
    assert book.calendar().kept_from == DATES[1]
    s3.full = False
    s3.start()
    assert book.archive() == DATES[1:4]
    book.trade_and_close(DATES[5])
    assert book.calendar().kept_from == DATES[4] and book.all_lines("A1", "CL") == whole_history(*DATES)


def test_an_archive_that_has_vanished_is_not_begun_again_but_a_new_place_is(tmp_path):
    book = ArchivedBook(tmp_path / "old", history_days=2)
    book.trade_and_close(*DATES[:3])
    book.archive()
    shutil.rmtree(tmp_path / "old")
    with pytest.raises(PosbookError, match=f"lacks the close of {DATES[1]}"):
        book.archive()
    book.change(archive_to=str(tmp_path / "new"))
    book.trade_and_close(*DATES[3:5])
    assert book.archive() == DATES[:4]


def test_a_second_book_is_refused_and_keeps_its_days(tmp_path):
    first, second = ArchivedBook(tmp_path), ArchivedBook(tmp_path)
    first.trade_and_close(*DATES[:2])
    second.send(adjust("OTHER", 1, date=DATES[0]))
    second.trade_and_close(*DATES[:3])
    with first.catalog() as catalog:
        catalog.claim(first.calendar().close_ids()[0])
    with pytest.raises(PosbookError, match=r"is another book's: claims/000001\.json"):
        second.archive()
    assert [path.name for path in tmp_path.iterdir()] == ["claims"]
    assert first.archive() == DATES[:1]
    with pytest.raises(PosbookError, match=f"is another book's: its close of {DATES[0]}"):
        second.archive()
    second.trade_and_close(DATES[3])
    assert second.calendar().kept_from == ""


def test_the_sequencer_heeds_only_word_of_its_own_archive_and_its_own_closes(tmp_path):
    book = ArchivedBook(tmp_path)
    book.trade_and_close(*DATES[:3])
    first, second, _ = book.calendar().close_ids()
    book.tell(Archived("/elsewhere", second))
    book.tell(Archived(str(tmp_path), CloseId(second.date, second.number + 1, second.time_ms)))
    book.trade_and_close(DATES[3])
    assert book.calendar().kept_from == ""
    book.tell(Archived(str(tmp_path), second))
    book.tell(Archived(str(tmp_path), first))
    book.trade_and_close(DATES[4])
    assert book.calendar().kept_from == DATES[2]


def test_dates_that_left_while_no_archive_was_set_are_named(tmp_path):
    book = ArchivedBook(tmp_path)
    book.trade_and_close(*DATES[:2])
    book.archive()
    book.change(archive_to=None)
    book.trade_and_close(*DATES[2:4])
    book.change(archive_to=str(tmp_path))
    for date, due in ((DATES[4], DATES[2:4]), (DATES[5], DATES[4:5])):
        book.trade_and_close(date)
        assert book.archive() == due
    with book.catalog() as catalog:
        assert catalog.latest().gaps == [(DATES[1], DATES[1])]


@pytest.mark.parametrize("place", ["s3://bucket/archive", "nowhere", "server"])
def test_an_archive_is_a_folder_or_s3(place):
    with pytest.raises(ValidationError, match="archive_to must"):
        Settings(archive_to=place, destinations={"server": {"url": "ftp://127.0.0.1/archive"}})


def test_a_restored_book_that_reopens_an_archived_close_keeps_its_days(tmp_path):
    """It is as it was after the second close, which the book that went on has archived."""
    went_on, restored = ArchivedBook(tmp_path), ArchivedBook(tmp_path)
    went_on.trade_and_close(*DATES[:3])
    restored.trade_and_close(*DATES[:2])
    assert (went_on.archive(), restored.archive()) == (DATES[:2], [])
    restored.send(f"35=h|336=1|340=2|75={DATES[1]}")
    restored.send(adjust("MENDED", 7, symbol="NEW", date=DATES[1]))
    restored.close(DATES[1])
    restored.trade_and_close(*DATES[2:5])
    assert [line.request_id for line in restored.kept_lines("A1", "NEW")] == ["MENDED"]
    with pytest.raises(PosbookError, match=f"is another book's: its close of {DATES[1]}"):
        restored.archive()
