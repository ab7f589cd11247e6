import pytest

from posbook.book.postings import MOST_TEXT_CHARACTERS
from tests.support.book import Book
from tests.support.fix import DAY, adjust
from tests.support.histories import history_of
from tests.support.whole_story import cancel, close


def answer(book, text):
    (reply,) = book.send(text)
    return reply


@pytest.mark.parametrize(("long", "status"), [(5, "0"), (-5, "2"), ("many", "2")])
def test_a_retry_gets_the_first_answer_and_leaves_no_posting(long, status):
    book = Book()
    first = answer(book, adjust("L1", long))
    book.send(adjust("L2", 10))
    before = history_of(book)
    assert (first[722], answer(book, adjust("L1", long)).pairs) == (status, first.pairs)
    assert history_of(book) == before


def test_an_id_with_other_content_is_refused_and_still_names_the_first():
    book = Book()
    book.send(adjust("L1", 5))
    assert "other content" in answer(book, adjust("L1", 6))[58]
    assert answer(book, cancel("U1", "L1", 3, DAY))[722] == "0"
    assert [(line["request_id"], line["long"]) for line in history_of(book)] == [("L1", "5"), ("L1", None), ("U1", "0")]


def test_a_request_for_a_closed_date_claims_no_id_and_cannot_be_named():
    book = Book()
    book.send(close(DAY))
    first, again = answer(book, adjust("L1", 5)), answer(book, adjust("L1", 5))
    assert (first[722], again[722], first[721] == again[721]) == ("2", "2", False)
    assert "unknown" in answer(book, f"35=AL|710=U|709=3|712=3|714={first[721]}|715=20260318|1=A1")[58]


def test_cancelling_a_replacement_does_not_bring_the_original_back():
    book = Book()
    book.send(adjust("L1", 5))
    book.send(adjust("L2", 7, more="712=2|713=L1|718=1"))
    assert answer(book, cancel("U1", "L1", 3, DAY))[722] == "2"
    assert answer(book, cancel("U2", "L2", 3, DAY))[722] == "0"
    assert answer(book, cancel("U3", "U2", 3, DAY))[722] == "2"
    assert [line["long"] for line in history_of(book) if not line["refusal"]] == ["5", "7", "0"]


def test_a_report_id_names_nothing_in_another_account():
    book = Book(partitions=1)
    number = answer(book, adjust("L1", 5))[721]
    assert "unknown" in answer(book, f"35=AL|710=U|709=3|712=3|714={number}|715={DAY}|1=A")[58]
    assert answer(book, f"35=AL|710=U|709=3|712=3|714={number}|715={DAY}|1=A1")[722] == "0"


def test_only_the_start_of_a_long_text_is_kept():
    book = Book()
    book.send(adjust("L1", 5) + "|58=" + "é" * (MOST_TEXT_CHARACTERS + 1))
    assert [line["reason"] for line in history_of(book)] == ["é" * 2000]
