"""What a dry run shows of a wrong price, of terms that only a firm has named, and of lapses in the money."""

import json

import pytest

from tests.support.book import Book
from tests.support.fix import DAY, adjust
from tests.topology.test_balancing import ES, ON_ES, dry_run, price, trade

MONDAY = "20260316"
SPX = f"55=SPX|167=OPT|541={DAY}|201=1|202=6000|231=100|15=USD|1193=C|711=1|311=SPX"
EUU = f"55=EUU|167=OPT|541={DAY}|201=1|202=1.085|231=125000|15=USD|711=1|311=6E"


def moves(summary):
    return [tuple(each.values()) for each in summary.get("price_moves", [])]


@pytest.mark.parametrize("chunk_bytes", [1, 1 << 19])
def test_the_twenty_largest_moves_come_first_whatever_the_transactions(chunk_bytes):
    texts = []
    for n in range(1, 26):
        future = f"55=F{n}|167=FUT|231=1|15=USD"
        texts += [trade(f"T{n}", future), price(future, 100, MONDAY), price(future, 100 + n * (-1) ** n)]
    summary = dry_run(*texts, chunk_bytes=chunk_bytes)
    assert moves(summary) == [(f"F{n}", "100", str(100 + n * (-1) ** n), str(n * (-1) ** n)) for n in range(25, 5, -1)]
    gross = str(sum(4 * (99 + n * (-1) ** n) for n in range(1, 26)))
    assert summary["gross_money"] == {"USD": {"paid": gross, "collected": gross}}


@pytest.mark.parametrize(
    ("earlier", "now", "shown"),
    [(0, 3, [("0", "3")]), (-4, 2, [("-4", "2", "150")]), (3, 2, [("3", "2", "-33.33")]), (5, "5.0", [])],
)
def test_a_move_from_any_price(earlier, now, shown):
    summary = dry_run(trade("T1", ES), price(ES, earlier, MONDAY), price(ES, now))
    assert [each[1:] for each in moves(summary)] == shown


def test_a_move_is_from_the_last_close_and_only_of_prices_that_are_used():
    friday, unheld = "20260313", "55=CL|167=FUT|231=1000"
    first_day = trade("T1", ES, date=friday), price(ES, 100, friday), f"35=h|336=1|340=3|75={friday}"
    later = price(ES, 109, MONDAY), price(ES, 110), price(unheld, 1, MONDAY), price(unheld, 70)
    assert moves(dry_run(*first_day, *later)) == [("ES 202606", "100", "110", "10")]


def test_an_expiring_option_shows_its_underlying_and_the_money_of_its_exercise():
    summary = dry_run(trade("T1", SPX), price("55=SPX", 6000, MONDAY), price("55=SPX", 6600))
    assert moves(summary) == [("SPX", "6000", "6600", "10")]
    assert summary["gross_money"] == {"USD": {"paid": "240400", "collected": "240400"}}


def test_gross_money_nets_to_what_the_close_pays():
    book = Book()
    for text in (trade("T1", ON_ES), adjust("L1", 1, symbol=ON_ES[3:], account="C3"), price(ES, 100)):
        book.send(text)
    book.send(f"35=h|336=1|340=3|75={DAY}")
    summary = json.loads(book.closes[-1].value)
    assert summary["gross_money"] == {"USD": {"paid": "2200", "collected": "2700"}}
    assert (summary["money"]["USD"]["FMTM"], summary["money"]["USD"]["PREM"]) == ("500", "0")


def test_a_definition_ends_the_warning_of_a_firms_terms():
    senders = {"FIRM1": {"operator": True}, "F1": {}}
    texts = (
        trade("T1", "55=NQ|200=202606", "552=2|54=1|1=A|453=1|448=F1|452=4|54=2|1=B"),
        f"35=AL|49=F1|710=L1|709=3|712=1|718=1|715={DAY}|1=A|55=NQ|200=202606|167=FUT|231=2000|702=1|703=PA|704=0",
        price("55=NQ|200=202606", 350),
    )
    (warning,) = dry_run(*texts, senders=senders)["warnings"]
    assert warning.endswith("send a definition (35=d) (F1 A)")
    assert "warnings" not in dry_run(*texts, "35=d|55=NQ|200=202606|167=FUT|231=20", senders=senders)


def test_a_lapse_in_the_money_is_one_warning_with_its_holders():
    texts = trade("T1", EUU), adjust("L1", 1, symbol=EUU[3:], account="C3"), price("55=6E", "1.0925")
    assert dry_run(*texts, chunk_bytes=1)["warnings"] == [
        f"EUU {DAY} call 1.085 lapses in the money by 0.0075, or 937.5 USD a contract: to exercise it, lower"
        " products.EUU.exercise_threshold or auto_exercise_threshold (FIRM1 A1, FIRM1 C3)"
    ]
    assert "warnings" not in dry_run(*texts, auto_exercise_threshold="0.0001")
    assert "warnings" not in dry_run(*texts, products={"EUU": {"exercise_threshold": "0.0001"}})


@pytest.mark.parametrize(("abandoned", "at", "warns"), [(4, "1.0925", False), (3, "1.0925", True), (1, "1.085", False)])
def test_no_warning_for_what_is_abandoned_or_worthless(abandoned, at, warns):
    abandon = f"35=AL|710=L1|709=2|712=1|715={DAY}|1=A1|{EUU}|702=1|703=PA|704={abandoned}"
    assert ("warnings" in dry_run(trade("T1", EUU), abandon, price("55=6E", at))) == warns
