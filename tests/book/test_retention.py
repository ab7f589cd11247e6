"""What is too old leaves the tables, and nothing else does."""

import json

import pytest

from posbook.book.keys import LISTING, owner_in
from tests.support import whole_story as story
from tests.support.book import Book
from tests.support.fix import DAY, adjust, framed, of_kind
from tests.support.histories import history_of
from tests.support.opening import STORED, discrepancies_in, keepers_of, simulated
from tests.support.whole_story import close

LATER = ["20260320", "20260323", "20260324", "20260325", "20260326"]


def age(book):
    for date in LATER:
        for text in (*story.prices(date, 100, 160), close(date)):
            assert of_kind(book.send(text), "j") == []
        assert discrepancies_in(book) == []


def keys_of_accounts(book):
    return [key for table in keepers_of(book) for key, _ in table.scan(b"") if owner_in(key)]


def flatten(book):
    """Release and adjust away all that is held on Thursday."""
    book.send(f"35=AL|710=FREE|709=5|712=3|715={story.WED}|1=A1|55=IBM")
    for firm in ("FIRM1", "FIRM2"):
        for number, report in enumerate(of_kind(book.send(f"35=AN|49={firm}|710=ALL|715={story.THU}"), "AP")):
            terms = "".join(f"|{tag}={report[tag]}" for tag in (200, 541, 201, 202, 15) if report[tag])
            sides = (f"-{side}" for side in report.rows["FIN"].split("/"))
            text = adjust(f"F{number}", *sides, report[1], report[55] + terms, story.THU)
            assert book.send(f"{text}|49={firm}")[0][722] == "0"


@pytest.mark.parametrize("made_by", ["this release", "format 1"])
@pytest.mark.parametrize("chunk_bytes", [1, 1 << 20])
def test_nothing_is_left_of_a_flat_book_when_its_days_have_gone(made_by, chunk_bytes, tmp_path):
    if made_by == "format 1":
        book = simulated(STORED / "format-1-whole", tmp_path)
        book.run()
    else:
        book = Book(**story.SETTINGS)
        for text in (*story.EARLY, *story.STORY, *story.UNAPPLIED):
            book.send(text)
    for text in story.AFTERWARDS[:-6]:
        book.send(text)
    flatten(book)
    book.restart(**story.SETTINGS | {"history_days": 0, "chunk_bytes": chunk_bytes})
    age(book)
    assert keys_of_accounts(book) == []
    assert [key for (topic, _), key in book.stored() if topic.endswith("gather") and key[:1] in b"trj"] == []


def test_a_series_with_only_old_prices_goes():
    book = Book(history_days=0)
    book.send(f"35=W|55=OLD|268=1|269=6|270=1|272={DAY}")
    assert any(keepers_of(book)[0].scan(LISTING + b"OLD"))
    age(book)
    assert not any(keepers_of(book)[0].scan(LISTING + b"OLD"))


def test_a_position_outlives_its_postings():
    book = Book(history_days=0)
    book.send(adjust("L1", 5))
    age(book)
    assert book.positions() == {"IBM": {"SOD": "5/0", "FIN": "5/0"}}
    book.send(adjust("L2", 1, date="20260327"))
    assert [(line["request_id"], line["long"]) for line in history_of(book) if line["changes"]] == [("L2", "6")]


def test_a_history_has_no_gap_where_an_older_date_was_booked_later():
    book = Book(history_days=0)
    for text in (adjust("L1", 1), adjust("AHEAD", 2, date="20260327"), adjust("L2", 4)):
        book.send(text)
    age(book)
    assert [(line["request_id"], line["long"]) for line in history_of(book) if line["changes"]] == [
        ("AHEAD", "3"),
        ("L2", "7"),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "35=AL|49=F|",
        "35=AL|49=F|1=A1|715=99991231|55=IBM|",
        "35=AL|49=F|1=A1|715=soon|",
        "35=AL|",
        "35=AL|55=IBM|",
        "35=AL|49=F|453=1|452=4|",
    ],
)
def test_a_refused_request_goes_too(text):
    book = Book(history_days=0)
    assert book.send_bytes("in.al", framed(text))[0][722] == "2"
    age(book)
    assert keys_of_accounts(book) == []


@pytest.mark.parametrize("chunk_bytes", [1, 1 << 20])
def test_a_history_starts_with_what_its_removed_postings_had_left(chunk_bytes):
    book = Book(history_days=0, chunk_bytes=chunk_bytes)
    book.send(adjust("OLD", 7, symbol="XOM"))
    age(book)
    book.send(adjust("NEW", 1, symbol="XOM", date="20260327"))
    lines = [json.loads(reply[355]) for reply in of_kind(book.send("35=AN|710=H|724=100|1=A1|55=XOM"), "AP")]
    assert [(line["what"], line["long"]) for line in lines] == [("AL 709=3 712=1", "8"), ("brought forward", "7")]
