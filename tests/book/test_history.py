"""A position's history, as an AN with 724=100 gives it."""

import pytest

from tests.support import whole_story as story
from tests.support.book import Book
from tests.support.fix import DAY, NOON_MS, adjust, of_kind
from tests.support.histories import booked, history_of, party
from tests.support.whole_story import ES, MON, TUE, close, trade

SENDERS = {"OPS": {"operator": True}, "FIRM1": {}, "FIRM2": {}, "DESK": {"firm": "FIRM1", "accounts": ["A2"]}}


def after(texts, forgetful=False, **settings):
    book = Book(forgetful, **settings)
    for text in texts:
        book.send(text)
    return book


def test_each_message_is_told_with_its_sender_price_reason_and_money():
    sides = "552=2|54=1|1=A1|58=hedge|54=2|1=B2|58=not for A1"
    texts = [trade("T1", f"{ES}|231=50|15=USD", 10, 99, MON, sides), f"35=W|{ES}|268=1|269=6|270=100|272={MON}"]
    texts += [close(MON), trade("T2", ES, 4, "101.50", TUE, "552=1|54=2|1=A1"), "35=AE|571=T3|487=1|572=T2"]
    lines = history_of(after(texts))
    assert [(line["what"], line["request_id"], booked(line), line["price"], line["long"]) for line in lines] == [
        ("AE", "T1", f"{MON} TQ 10/0", "99", "10"),
        (f"close of {MON}", f"C{MON}", "", "100", "10"),
        ("AE", "T2", f"{TUE} TQ 0/4, {TUE} PA -4/-4", "101.5", "6"),
        ("AE", "T3", f"{TUE} TQ 0/-4, {TUE} PA 4/4", "101.5", "10"),
    ]
    assert [line["reason"] for line in lines] == ["hedge", None, None, None]
    assert (lines[1]["money"]["FMTM"], lines[1]["currency"]) == ("500", "USD")
    assert {(line["sender"], line["time_ms"]) for line in lines} == {("FIRM1", NOON_MS)}


def test_a_symbol_and_an_account_are_matched_whole():
    texts = [adjust("L1", 1), adjust("L2", 1, symbol="IBMX"), adjust("L3", 1, account="A10")]
    texts += [adjust("R1", -9), adjust("R2", -9, symbol="IBMX"), f"35=AL|710=R3|709=3|712=3|713=NONE|715={DAY}|1=A1"]
    book = after(texts, partitions=1)
    assert [line["request_id"] for line in history_of(book, "1=A1|55=IBM")] == ["L1", "R1"]
    assert [line["request_id"] for line in history_of(book, "1=A1")] == ["R3", "L1", "R1", "L2", "R2"]
    assert history_of(book, "1=A1|55=IB") == []


@pytest.mark.parametrize("filters", ["1=A1", "1=A1|55=IBM", f"{party('*')}|1=A1", f"{party('FIRM2')}|1=B2"])
def test_it_is_the_same_for_any_partitions_and_when_stopped_after_every_posting(filters):
    texts, settings = (*story.EARLY, *story.STORY), story.SETTINGS
    calm, book = after(texts, **settings | {"partitions": 1}), after(texts, **settings | {"partitions": 5})
    interrupted = Book(True, chunk_bytes=1, **settings | {"partitions": 5})
    for place, task in interrupted.simulation.tasks.items():
        task.table.writes.update(book.simulation.tasks[place].table.writes)
    expected = history_of(calm, filters)
    assert len(expected) > 20
    assert history_of(interrupted, filters) == expected


def test_a_firm_sees_its_own_account_and_no_message_that_lacked_the_right():
    texts = [adjust("OWN", 1), adjust("REFUSED", -9), adjust("THEIRS", 2) + "|49=FIRM2"]
    texts += [f"{adjust(name, 3)}|49={name}|{party('FIRM1')}" for name in ("FIRM2", "DESK", "STRANGER")]
    book = after(texts, senders=SENDERS)

    def ids(filters):
        return [line["request_id"] for line in history_of(book, filters)]

    assert (ids("1=A1"), ids("49=FIRM2|1=A1"), ids("49=DESK")) == (["OWN", "REFUSED"], ["THEIRS"], [])
    assert ids(f"49=OPS|{party('*')}|1=A1") == ["OWN", "REFUSED", "FIRM2", "DESK", "STRANGER", "THEIRS"]
    for filters in (party("*"), party("FIRM2"), "49=DESK", f"49=STRANGER|{party('FIRM1')}"):
        (refusal,) = book.send(f"35=AN|710=H|724=100|1=A1|{filters}")
        assert (refusal[35], refusal[728]) == ("AO", "3")


@pytest.mark.parametrize(("more", "named"), [("55=IBM", "Account(1)"), ("1=A1|263=1", "263"), ("1=A1|725=1", "725")])
def test_a_history_is_one_snapshot_of_one_account(more, named):
    (refusal,) = after([adjust("L1", 1)]).send(f"35=AN|710=H|724=100|{more}")
    assert (refusal[729], named in refusal[58]) == ("2", True)


def test_a_filter_that_is_not_applied_is_named():
    replies = after([adjust("L1", 1)]).send("35=AN|710=H|724=100|1=A1|55=IBM|200=202606|715=20260316")
    (acknowledgement,) = of_kind(replies, "AO")
    assert (acknowledgement[729], "200" in acknowledgement[58], "715" in acknowledgement[58]) == ("1", True, True)


def test_a_sender_with_the_balances_style_gets_a_history_like_any_other():
    book = after([adjust("L1", 1)], senders={"FIRM1": {"style": "balances"}})
    assert [booked(line) for line in history_of(book)] == [f"{DAY} PA 1/0"]
