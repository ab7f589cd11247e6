"""Finding one position's history in the archive."""

import shutil

import pytest

from posbook.book.dates import shifted
from posbook.errors import PosbookError
from posbook.operations.archive import index, parquet
from posbook.sinks.local import LocalSink
from tests.support.archived_book import DATES, FUTURE, SIDES, ArchivedBook
from tests.support.fix import NOON, adjust, framed, wire

HEADER = f"1128=9|49=FIRM1|56=BOOK|34=1|52={NOON}"
MONTH = [shifted("20260201", days) for days in range(14)]


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    """Thirteen archived closes, and a book that has kept them. A1 trades a future once, and IBM on every fifth day."""
    books = ArchivedBook(tmp_path_factory.mktemp("archive")), ArchivedBook(None, history_days=30)
    for book in books:
        book.send(f"35=d|{FUTURE}")
        book.send(f"35=AE|571=T1|{FUTURE}|32=1|31=20|75={MONTH[0]}|{SIDES}")
        for day, date in enumerate(MONTH):
            for symbol in ("IBM", "IBM|X", "IBM\\", "IBMY") if day % 5 == 0 else ("DAILY",):
                body = adjust(f"L{day}{symbol[-1]}", 1, symbol="@", date=date).replace("|", f"|{HEADER}|", 1) + "|"
                book.send_bytes("in.al", framed(body.replace("|", "\x01").replace("@", symbol).encode()))
            if day == 7:
                book.send(adjust("M1", 1, date=date).replace("|", "|49=FIRM2|", 1))
            book.send(f"35=W|{FUTURE}|268=1|269=6|270={21 + day}|272={date}")
            book.close(date)
            if book is books[0]:
                book.archive()
    return books


@pytest.fixture
def opened(monkeypatch):
    names, read_with = [], LocalSink.read_with

    def noting(sink, folder, name, read):
        names.append(name if folder == "index" else folder.removeprefix("close_date=").replace("-", ""))
        return read_with(sink, folder, name, read)

    monkeypatch.setattr(LocalSink, "read_with", noting)
    return names


@pytest.mark.parametrize("symbol", ["IBM", "IBM|X", "IBM\\", "DAILY", "CL"])
def test_the_archive_has_the_lines_that_the_tables_would_have(month, symbol):
    book, keeping = month
    expected = [line for line in keeping.kept_lines("A1", symbol) if line.date < MONTH[-1]]
    assert len(expected) >= 3 and book.archived_lines("A1", symbol) == expected
    assert book.archived_lines("A1", symbol, since=MONTH[5]) == [line for line in expected if line.date >= MONTH[5]]
    assert book.archived_lines("A1", symbol, "FIRM1") == [line for line in expected if line.firm == "FIRM1"]


def test_only_the_closes_that_hold_a_line_are_opened(month, opened):
    book, indexes = month[0], ["000013.parquet", "000012.parquet", "000008.parquet"]
    for wanted, expected in (
        ({"symbol": "IBMY"}, [*indexes, MONTH[10], MONTH[5], MONTH[0]]),
        ({"symbol": "IBMY", "since": MONTH[8]}, [*indexes[:2], MONTH[10]]),
        ({"symbol": "CL", "everything": False}, [*indexes, MONTH[0]]),
        ({"symbol": "NONE"}, indexes),
    ):
        opened.clear()
        book.archived_lines("A1", **wanted)
        assert opened == expected


def test_ten_years_are_looked_up_in_eleven_files_that_cover_each_close_once():
    covered = {}
    for ordinal in range(1, 2601):
        covered[ordinal] = [ordinal, *(close for each in index.merged_into(ordinal) for close in covered[each])]
        files = list(index.covering(ordinal))
        assert len(files) <= 11 and [close for each in files for close in covered[each]] == [*range(ordinal, 0, -1)]


def test_one_account_is_found_in_s3_without_fetching_the_others(s3, monkeypatch):
    monkeypatch.setattr(parquet, "ROW_GROUP_ROWS", 100)
    book, ranges = ArchivedBook("vault", destinations={"vault": s3.settings()}), []
    book.send_bytes("in.al", b"".join(wire(adjust("L1", n + 1, account=f"A{n}", date=DATES[0])) for n in range(1000)))
    book.close(DATES[0])
    book.close(DATES[1])
    book.archive()
    s3.intercept = lambda request: (
        ranges.append(request.get("HTTP_RANGE")) if "postings" in request["PATH_INFO"] else None
    )
    assert [line.long for line in book.archived_lines("A500", "IBM")] == [501]
    ends = [each.removeprefix("bytes=").split("-") for each in ranges if each]
    size_bytes = len(s3.read("postings/close_date=2026-03-02/postings.parquet"))
    of_rows = [(int(first), int(last)) for first, last in ends if int(last) < size_bytes - 1]  # not the footer
    assert of_rows and max(last for _, last in of_rows) - min(first for first, _ in of_rows) < size_bytes / 4


def test_a_firm_is_not_shown_what_others_were_refused(tmp_path):
    book = ArchivedBook(tmp_path, senders={"FIRM1": {"operator": True}, "FIRM2": {}, "FIRM3": {}})
    book.send(adjust("THEIRS", 1, date=DATES[0]).replace("|", "|49=FIRM3|", 1) + "|453=1|448=FIRM2|452=4")
    book.close("20260317")
    book.close("20260318")
    book.archive()
    assert [line.request_id for line in book.archived_lines("A1", "IBM")] == ["THEIRS"]
    assert book.archived_lines("A1", "IBM", for_operator=False) == []


@pytest.mark.parametrize(
    "path", ["postings/close_date=2026-02-06/postings.parquet", "index/000008.parquet", "closes/000003_20260203.json"]
)
def test_a_missing_or_damaged_file_is_an_error_and_not_a_shorter_history(month, tmp_path, path):
    book = ArchivedBook(shutil.copytree(month[0].given["archive_to"], tmp_path / "copy"))
    file = tmp_path / "copy" / path
    damages = [lambda whole: whole[:-100], lambda whole: whole[:4] + bytes(60) + whole[64:], lambda whole: b""]
    whole = file.read_bytes()
    for damage in damages if file.suffix == ".parquet" else ():
        file.write_bytes(damage(whole))
        with pytest.raises(PosbookError, match=f"cannot read {path} of the archive"):
            book.archived_lines("A1", "IBM")
    file.unlink()
    with pytest.raises(PosbookError, match=f"{path[:13]}"):
        book.archived_lines("A1", "IBM")


def test_an_archive_that_is_set_on_a_running_book_starts_with_what_is_brought_forward(tmp_path, sql):
    """IBM moves before the archive's first close, LATER after it and IDLE never. FLAT has nothing to bring."""
    book = ArchivedBook(None)
    for symbol in ("IBM", "LATER", "IDLE", "FLAT"):
        book.send(adjust(f"OLD{symbol}", 100, symbol=symbol, date=DATES[0]))
    book.send(adjust("OUT", -100, symbol="FLAT", date=DATES[0]))
    for date in DATES[:3]:
        book.close(date)
    book.change(archive_to=str(tmp_path))
    for date, symbol in zip(DATES[3:], ("IBM", "LATER", "FLAT"), strict=True):
        book.send(adjust(f"NEW{symbol}", 1, symbol=symbol, date=date))
        book.close(date)
        book.archive()
    book.close("20260310")
    book.archive()

    def history(symbol):
        return [
            (line.request_id or line.what, line.long) for line in book.archived_lines("A1", symbol, everything=False)
        ]

    assert history("IBM") == [("brought forward", 100), ("NEWIBM", 101)]
    assert history("LATER") == [("brought forward", 100), ("NEWLATER", 101)]
    assert history("IDLE") == [("brought forward", 100)]
    assert history("FLAT") == [("NEWFLAT", 1)]
    booked = "if(what = 'brought forward', long, list_sum([c.long FOR c IN changes]))"
    held = sql(tmp_path, "SELECT symbol, long FROM positions WHERE date = '2026-03-09' ORDER BY 1")
    assert len(held) == 4 and sql(tmp_path, f"SELECT symbol, sum({booked}) FROM postings GROUP BY 1 ORDER BY 1") == held
