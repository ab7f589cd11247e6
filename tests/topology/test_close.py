import datetime
import json
from collections import Counter
from decimal import Decimal

import pytest

from posbook.book.assignment import Method, allocate
from posbook.book.dates import DAY_MS
from posbook.book.owner import Owner
from posbook.book.rules import Identity
from posbook.messages.ownership import Ownership
from posbook.settings import Sender
from tests.support.book import Book
from tests.support.fix import DAY, NOON_MS, adjust, of_kind, wire

CALL = "IBM|541=20260317|201=1|202=150|231=100|711=1|311=IBM"
PRICE = f"35=W|55=IBM|268=1|269=6|270=160|272={DAY}"
CLOSE = f"35=h|336=1|340=3|75={DAY}"


def shares(exercised, shorts, method=Method.PRO_RATA, seed=""):
    return [str(share) for share in allocate(Decimal(exercised), [*map(Decimal, shorts)], method, seed)]


@pytest.mark.parametrize(
    ("exercised", "shorts", "expected"),
    [
        ("7", ["50", "30", "20"], ["4", "2", "1"]),
        ("1", ["5", "5"], ["1", "0"]),
        ("2", ["1", "3"], ["0", "2"]),
        ("9", ["2", "3"], ["2", "3"]),
        ("0.5", ["1", "0.25"], ["0.40", "0.10"]),
    ],
)
def test_pro_rata(exercised, shorts, expected):
    assert shares(exercised, shorts) == expected


def test_the_wheel_assigns_all_and_is_fair():
    totals = Counter()
    for seed in range(1000):
        drawn = [*map(int, shares("7", ["50", "47", "3"], Method.RANDOM, str(seed)))]
        assert (sum(drawn), min(drawn) >= 0, drawn[2] <= 3) == (7, True, True)
        totals.update(dict(enumerate(drawn)))
    assert [totals[index] for index in range(3)] == pytest.approx([3500, 3290, 210], abs=250)


def expiring_book(**settings):
    book = Book(**settings)
    book.send(adjust("L", 30, symbol=CALL, account="LONG"))
    for number in range(5):
        book.send(adjust("L", short=10 if "assignment_method" in settings else 5, symbol=CALL, account=f"S{number}"))
    return book


def summary(book, text):
    book.send(text)
    return json.loads(book.closes[-1].value)


def test_a_dry_run_lists_what_is_missing_then_what_would_be_exercised():
    book = expiring_book()
    assert summary(book, CLOSE.replace("340=3", "340=5"))["missing"] == ["the price of IBM is not known"]
    book.send(PRICE)
    before = {key: value for key, value in book.stored().items() if key[1] != b"number"}
    (series,) = summary(book, CLOSE.replace("340=3", "340=5"))["exercises"]
    assert (series["instrument"], series["by_the_close"]) == ("IBM 20260317 call 150", "30")
    assert {key: value for key, value in book.stored().items() if key[1] != b"number"} == before


def test_what_exceeds_the_shorts_is_assigned_outside():
    book = expiring_book()
    book.send(PRICE)
    closed = summary(book, CLOSE)
    assert (closed["status"], closed["money"]) == ("closed", {"": {"SETL": "-75000"}})
    assert (closed["exercises"][0]["assigned"], closed["exercises"][0]["assigned_outside"]) == ("25", "5")
    assert summary(book, CLOSE)["status"] == "already closed"


def test_the_recorded_seed_gives_the_same_wheel_again():
    def close(**settings):
        book = expiring_book(assignment_method="random", **settings)
        book.send(PRICE)
        assignments = {report[1]: (report[744], report.rows["AS"]) for report in of_kind(book.send(CLOSE), "AW")}
        return json.loads(book.closes[-1].value)["seed"], assignments

    seed, assignments = close()
    assert {method for method, _ in assignments.values()} == {"R"}
    assert close(assignment_seed=int(seed)) == (seed, assignments)
    assert any(close(assignment_seed=other)[1] != assignments for other in range(3))


@pytest.mark.parametrize("forgetful", [False, True])
def test_a_close_amid_a_record_comes_between_its_neighbours(forgetful):
    book = Book(forgetful=forgetful)
    book.produce("in.ref", wire(PRICE) + wire(CLOSE) + wire(PRICE.replace("160", "1")))
    book.produce("in.al", wire(adjust("L1", 1)))
    assert sorted((reply[35], "closed" in reply[58]) for reply in book.run()) == [("AM", True), ("j", True)]


def test_a_closed_day_is_too_old_a_month_after_its_close():
    book = Book()
    book.send(CLOSE)
    for days, result in ((30, "2"), (31, "1")):
        book.produce("in.an", wire(f"35=AN|710=N|1=A1|715={DAY}"), NOON_MS + days * DAY_MS)
        assert book.run()[0][728] == result


def test_a_sender_is_told_of_an_assignment_as_it_last_spoke():
    book = Book()
    book.send(adjust("L", 1, symbol=CALL))
    book.send(f"{adjust('L', short=1, symbol=CALL)}|49=FIRM2|56=CCP", "FIX.4.4")
    book.send(PRICE)
    (report,) = book.send(CLOSE)
    assert (report[8], report[49], report[56]) == ("FIX.4.4", "CCP", "FIRM2")


@pytest.mark.parametrize(
    ("senders", "private", "told"),
    [
        ({"G2": Sender(firm="F1"), "G1": Sender(firm="F1", accounts=("A2",))}, (), ["G1", "G2"]),
        ({}, (), ["F1"]),
        ({"G1": Sender(firm="F1", accounts=("A1",))}, (), ["F1"]),
        ({"G1": Sender(firm="F1", accounts=("A1",))}, ("G1",), ["OPS"]),
        ({"F1": Sender(accounts=("A1",))}, (), ["OPS"]),
        ({"F1": Sender(firm="F9")}, (), ["OPS"]),
    ],
)
def test_an_assignment_reaches_nobody_who_may_not_see_it(senders, private, told):
    ownership = Ownership(Identity(), senders | {"OPS": Sender(operator=True)})
    assert ownership.senders_of(Owner("F1", "A2"), private) == told


def test_a_quiet_account_is_kept_while_it_holds_something():
    book = Book(history_days=1)
    book.send(adjust("L1", 7))
    book.send(adjust("L2", 0, account="FLAT"))
    for day in (0, 7, 14, 21):
        date = (datetime.date.fromisoformat(DAY) + datetime.timedelta(day)).strftime("%Y%m%d")
        book.produce("in.ref", wire(f"35=h|336=1|340=3|75={date}"), NOON_MS + day * DAY_MS)
        book.run()
    assert [key for (_, key), value in book.stored().items() if key.startswith(b"aFIRM1")] == [b"aFIRM1\0A1\0"]
