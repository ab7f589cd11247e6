"""When a field that cannot be honoured counts. tests/manual/test_fields.py has each such field."""

import pytest

from posbook.messages import maintenance_requests
from posbook.topology.sequencer import trades
from tests.support.book import Book
from tests.support.fix import DAY

SERIES = "55=IBM|541=20260320|201=1|202=150"
CALL = f"{SERIES}|231=100|15=USD"
ADJUST = f"35=AL|709=3|712=1|718=1|715={DAY}|702=1|703=PA|704=10"
TRADE = f"32=10|31=2|75={DAY}|552=1|54=1|1=A1"
PRICE = f"268=1|269=6|270=99.5|272={DAY}"


def refusal(book, text):
    return next((reply[58] for reply in book.send(text) if reply[35] == "j" or reply[722] == "2"), None)


@pytest.mark.parametrize(
    "text",
    [
        f"{ADJUST}|55=POOL|167=MBS|228=0.8",
        f"{ADJUST}|55=ES|167=FUT|1197=FUT|1196=INX",
        f"{ADJUST}|55=LE|167=FUT|231=400|1147=40000|1192=100",
        f"{ADJUST}|55=ZN|167=FUT|711=2|311=NOTE1|879=100000|311=NOTE2",
        f"{ADJUST}|{CALL}|167=OOF|711=1|311=ES|879=1",
        f"{ADJUST}|55=SPREAD|555=1|600=L|253=2",
        f"{ADJUST}|55=X|453=3|448=FIRM1|452=4|448=FIRM1|447=B|452=4|448=F2|452=1",
        f"{ADJUST}|55=X|453=2|448=C1|447=C|452=24|448=H1|447=H|452=24",
        f"35=W|55=NOTE|167=TNOTE|{PRICE}|423=1",
        f"35=W|55=ES|167=FUT|15=USD|268=2|269=0|270=1|423=9|269=6|270=1|423=2|15=USD|272={DAY}",
    ],
)
def test_what_changes_no_result_is_taken(text):
    assert refusal(Book(), text) is None


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (f"{ADJUST}|55=POOL|228=0.8", "Factor(228) 0.8"),
        (f"{ADJUST}|55=ES|167=FUT|1197=FUTDA", "ValuationMethod(1197) FUTDA"),
        (f"{ADJUST}|{CALL}|1193=E", "SettlMethod(1193) E"),
        (f"{ADJUST}|{CALL}|167=OOF|711=1|311=ES|879=100", "UnderlyingQty(879) 100"),
        (f"{ADJUST}|55=IBM   260320C00150000|967=10", "StrikeMultiplier(967) 10"),
        (f"{ADJUST}|55=X|453=2|448=FIRM1|452=4|448=F2|447=B|452=4", "PartyID(448) F2"),
        (f"{ADJUST}|55=X|453=2|448=A|452=38|448=B|452=38", "PartyID(448) B"),
        (f"{ADJUST}|55=X|453=2|448=CME|452=21|448=OCC|452=21", "PartyID(448) OCC"),
        (f"35=W|55=ED|167=FUT|{PRICE}|423=1", "PriceType(423) 1"),
        (f"35=W|55=NOTE|167=TNOTE|{PRICE}|423=9", "PriceType(423) 9"),
        (f"35=W|55=ED|167=FUT|{PRICE}|423=yield", "PriceType(423)"),
        (f"35=W|55=ED|167=FUT|15=USD|{PRICE}|15=EUR", "Currency(15) EUR"),
        (f"35=AE|571=T1|{SERIES}|947=JPY|{TRADE}|15=USD", "StrikeCurrency(947) JPY"),
    ],
)
def test_what_would_change_it_is_refused_by_name(text, named):
    assert named in refusal(Book(), text)


@pytest.mark.parametrize("start", [ADJUST, f"35=AE|571=T1|{TRADE}"])
def test_a_value_is_compared_with_the_terms_that_are_known(start):
    book = Book()
    assert "StrikeValue(968)" in refusal(book, f"{start}|{SERIES}|968=100")
    book.send(f"35=d|{CALL}")
    assert "StrikeCurrency(947)" in refusal(book, f"{start}|{SERIES}|947=JPY")
    assert refusal(book, f"{start}|{SERIES}|968=100|947=USD|711=1|311=IBM|879=100") is None


@pytest.mark.parametrize("refused", [f"{ADJUST}|1=A1", "35=d", f"35=W|{PRICE}", f"35=AE|571=T1|{TRADE}"])
def test_a_refused_message_teaches_no_term(refused):
    book = Book()
    assert refusal(book, f"{refused}|{CALL}|967=10")
    book.send(f"{ADJUST}|1=A1|{SERIES}")
    assert [report[231] for report in book.send("35=AN|710=N1|1=A1") if report[35] == "AP"] == [None]


def test_what_was_once_taken_is_still_a_retry_and_can_be_cancelled(monkeypatch):
    book, odd = Book(), f"{CALL}|967=10"
    request, trade = f"{ADJUST}|710=L1|1=A1|{odd}", f"35=AE|571=T1|{odd}|{TRADE}"
    with monkeypatch.context() as as_before:
        as_before.setattr(maintenance_requests, "check_request", lambda *_: None)
        as_before.setattr(trades, "check_trade", lambda *_: None)
        (first,), nothing = book.send(request), book.send(trade)
    assert ([reply.value for reply in book.send(request)], book.send(trade)) == ([first.value], nothing)
    assert book.positions()["IBM"]["FIN"] == "20/0"
    assert refusal(book, request.replace("710=L1", "710=L2|713=L1").replace("712=1", "712=3")) is None
    assert refusal(book, trade.replace("571=T1", "571=T2|487=1|572=T1")) is None
    assert book.positions() == {}
