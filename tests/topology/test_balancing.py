"""What a close's summary says of longs, shorts and money, and what it warns of."""

import json

from tests.support.book import Book
from tests.support.fix import DAY, adjust

ES = "55=ES|167=FUT|200=202606|231=50|15=USD"
ON_ES = f"55=EW|167=OOF|541={DAY}|201=1|202=90|231=50|15=USD|711=1|311=ES|313=202606"


def trade(report_id, instrument, sides="552=2|54=1|1=A1|54=2|1=B2", date=DAY):
    return f"35=AE|571={report_id}|{instrument}|32=4|31=1|75={date}|{sides}"


def price(instrument, value, date=DAY):
    return f"35=W|{instrument}|268=1|269=6|270={value}|272={date}"


def dry_run(*texts, **settings):
    book = Book(**settings)
    for text in (*texts, f"35=h|336=1|340=5|75={DAY}"):
        book.send(text)
    return json.loads(book.closes[-1].value)


def test_exercises_that_the_shorts_cover_balance():
    summary = dry_run(trade("T1", ON_ES), price(ES, 100), two_sided=True)
    assert summary["exercises"][0]["by_the_close"] == "4"
    assert not {"missing", "imbalances", "unbalanced_money"} & summary.keys()


def test_what_is_assigned_outside_unbalances_the_future_and_the_money():
    summary = dry_run(trade("T1", ON_ES), adjust("L1", 1, symbol=ON_ES[3:], account="C3"), price(ES, 100))
    assert summary["imbalances"] == [
        {"instrument": "ES 202606", "long": "5", "short": "4", "accounts": ["FIRM1 C3", "FIRM1 A1", "FIRM1 B2"]}
    ]
    assert [(each["currency"], each["amount"]) for each in summary["unbalanced_money"]] == [("USD", "500")]
    assert "missing" not in summary


def test_money_is_summed_before_it_is_rounded():
    sides = "552=3|54=1|1=A1|54=1|1=C3|54=2|1=B2"
    texts = trade("T1", ES, sides), trade("T2", ES, "552=1|54=2|1=B2"), price(ES, "1.002")
    assert "unbalanced_money" not in dry_run(*texts, money_decimals=0, two_sided=True)


def test_a_two_sided_book_names_the_adjusted_account_first():
    holders = (trade(f"T{n}", ES, f"552=2|54=1|1=A{n}|54=2|1=B{n}") for n in range(4))
    book = Book(two_sided=True, chunk_bytes=1)
    for text in (*holders, adjust("L1", 1, symbol=ES[3:], account="Z9"), price(ES, 1)):
        book.send(text)
    (reject,) = book.send(f"35=h|336=1|340=3|75={DAY}")
    assert reject[58] == (
        f"{DAY} is not closed: the longs and shorts of ES 202606 differ: 17/16"
        " (FIRM1 Z9, FIRM1 A0, FIRM1 A1, FIRM1 A2, FIRM1 A3, and others)"
    )


def test_the_summary_warns_and_lists_the_dates_that_go_with_it():
    summary = dry_run(
        trade("T1", "55=UNTYPED|200=202606|231=10", date="20260313"),
        trade("T2", "55=OLD|200=202602", date="20260316"),
        adjust("L1", 1, symbol=ES[3:]),
        price(ES, 1),
    )
    assert summary["dates"] == ["20260313", "20260316"]
    assert [text.split(",")[0] for text in summary["warnings"]] == [
        "ES 202606 has no earlier price",
        "UNTYPED 202606 has a maturity and a multiplier",
        "the month of OLD 202602 has passed",
    ]
