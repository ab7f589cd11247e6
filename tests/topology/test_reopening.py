"""Taking the latest close back."""

import json

from tests.support.book import Book
from tests.support.fix import DAY, adjust, of_kind

CALL = f"55=IBM|541={DAY}|201=1|202=150|231=100|15=USD|711=1|311=IBM"


def status(book, code, date=DAY):
    return book.send(f"35=h|336=1|340={code}|75={date}")


def expiring_book(**settings):
    book = Book(**settings)
    book.send(adjust("LONG", 7, symbol=CALL[3:]))
    for number in range(20):
        book.send(adjust(f"S{number}", None, 3, account=f"B{number}", symbol=CALL[3:]))
    book.send(f"35=W|55=IBM|268=1|269=6|270=160|272={DAY}")
    return book


def assigned(replies):
    return {reply[1]: (int(reply[705]), int(reply[708])) for reply in of_kind(replies, "AW")}


def test_the_wheel_is_taken_back_and_then_falls_the_same():
    book = expiring_book(assignment_method="random", forgetful=True, chunk_bytes=1)
    first = assigned(status(book, 3))
    assert sum(quantity for quantity, _ in first.values()) == 7
    assert assigned(status(book, 2)) == {account: (-quantity, -money) for account, (quantity, money) in first.items()}
    assert json.loads(book.closes[-1].value)["status"] == "reopened"
    assert assigned(status(book, 3)) == first


def test_only_the_latest_close_is_reopened_and_only_once():
    book = Book()
    status(book, 3, "20260316")
    status(book, 3)
    assert "only the latest close" in status(book, 2, "20260316")[0][58]
    assert status(book, 2) == []
    assert "it is not closed" in status(book, 2)[0][58]
    assert "reopened already" in status(book, 2, "20260316")[0][58]


def test_a_mistyped_date_removes_nothing_and_leaves_no_trace():
    book = Book(history_days=1)
    book.send(adjust("L1", 5, date="20260316"))
    status(book, 3, "20260316")
    book.send(adjust("L2", 2))
    book.send(adjust("L3", 1, symbol=CALL[3:]))
    book.send(f"35=W|55=IBM|268=1|269=6|270=160|272={DAY}")
    before = book.positions("1=A1|715=20260316")
    status(book, 3, "20260326")
    assert book.positions("1=A1|715=20260316") == {}
    status(book, 2, "20260326")
    assert book.positions("1=A1|715=20260316") == before != {}
    assert {(reply[715], reply.rows["FIN"]) for reply in of_kind(book.send("35=AN|710=Q|1=A1"), "AP")} == {
        (DAY, "7/0"),
        (DAY, "1/0"),
    }
    assert book.send(f"35=AL|710=U|709=3|712=3|715={DAY}|1=A1|55=IBM")[0][722] == "0"


def test_what_was_sold_of_a_delivery_becomes_a_short_and_subscribers_hear():
    book = expiring_book()
    status(book, 3)
    book.send("35=AE|571=T1|55=IBM|32=500|31=160|75=20260318|552=1|54=2|1=A1")
    book.send("35=AL|709=5|712=1|715=20260318|1=A1|55=IBM|702=1|704=200")
    book.send("35=AN|710=S|263=1|1=A1")
    updates = {(reply[715], reply.rows["FIN"], reply[58]) for reply in of_kind(status(book, 2), "AP")}
    assert updates == {(DAY, "7/0", None), ("20260318", "0/500", None)}
