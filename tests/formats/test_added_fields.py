"""Fields that release 1 passed over. They are read now, and must spoil nothing that worked then."""

import pytest

from posbook.book.refusals import RefusedError
from posbook.formats.records import RecordCodec
from posbook.messages.digests import digest, matches_digest
from posbook.messages.message import Limits
from posbook.messages.required import check_added_fields
from posbook.topology.sequencer import trades
from tests.support.book import Book
from tests.support.fix import adjust, wire

TRADE = "35=AE|571=T1|55=IBM|32=10|31=2|75=20260317"
# The rest of a trade report, and the digest that posbook 0.1.0 stored for it.
STORED = {
    "552=1|54=1|1=A": "d6954a4b8988f01120784111",
    "856=0|150=F|1040=U1|552=1|54=1|1009=10|1=A|12=1|136=1|137=2|78=1|79=P|80=10": "d6954a4b8988f01120784111",
    "552=2|54=1|17=E1|15=USD|1=A|54=2|17=E2|15=EUR|1=B": "71cf178cbd52b550e6bc2ea3",
    "856=|552=1|54=1|12=abc|12=2|78=3|79=P|1=A": "d6954a4b8988f01120784111",
    "552=2|1009=4|54=1|1=A|1009=6|54=2|1=B": "245d8a346b86f4bd2b632c10",
    "539=1|524=X|552=1|54=1|1=A": "d6954a4b8988f01120784111",
    "58=hi|552=2|54=1|1=A|54=2|1=B": "271f962c04640c671f7f8fbc",
    "58=hi|15=USD|552=1|54=1|1=A": "85af961701f46b9ce75aed48",
    "552=2|54=1|1=A|54=2|1=B|715=20260317|58=hi": "56f5109ffc60ade2c8ffa34b",
    "58=hi|552=2|54=1|1=A|58=own|54=2|1=B": "83a8ae4cedadfd3609b41e22",
}
FIXML = (
    b'<TrdCaptRpt RptID="T1" RptTyp="0" Txt="hi" LastQty="1">'
    b'<RptSide Side="1"><Comm Comm="x"/><Alloc Acct="P"/></RptSide></TrdCaptRpt>'
)
JSON = b'{"MsgType":"AE","TradeReportID":"T1","ExecType":"Trade","Text":"hi","NoSides":[{"Side":"1","NoAllocs":7}]}'


def read(value):
    (message,) = RecordCodec(Limits()).read(value)
    return message


@pytest.mark.parametrize("rest", STORED)
def test_a_trade_that_release_1_took_is_still_a_repeat(rest, monkeypatch):
    book, text = Book(), f"{TRADE}|{rest}"
    with monkeypatch.context() as earlier:
        earlier.setattr(trades, "digest", lambda _: bytes.fromhex(STORED[rest]))
        assert book.send(text) == []
    assert book.send(text) == []
    assert book.positions("1=A")["IBM"]["FIN"] == "10/0"
    (conflict,) = book.send(text.replace("32=10", "32=11"))
    assert "other content" in conflict[58]


@pytest.mark.parametrize(
    ("value", "stored"),
    [
        (FIXML, "fb946cba43c7af0222721966"),
        (JSON, "4818ab016df2218c88215275"),
        (wire(adjust("L1", 5) + "|856=0|12=x"), "1dcbef15648c013588110e95"),
    ],
    ids=["fixml", "json", "maintenance"],
)
def test_a_digest_of_release_1_matches_only_its_own_message(value, stored):
    message = read(value)
    assert matches_digest(message, bytes.fromhex(stored))
    assert matches_digest(message, digest(message))
    message.fields["Symbol"] = "OTHER"
    assert not matches_digest(message, bytes.fromhex(stored))


@pytest.mark.parametrize(("first", "second"), [("", "|1040=U1"), ("|1040=U1", ""), ("|12=1", "|12=2"), ("", "|12=x")])
def test_new_trades_that_differ_only_in_an_added_field_are_told_apart(first, second):
    book, text = Book(), f"{TRADE}|552=1|54=1|1=A"
    assert book.send(text + first) == book.send(text + first) == []
    (conflict,) = book.send(text + second)
    assert "other content" in conflict[58]


def test_added_fields_are_read_into_their_groups():
    first = "1009=4.5|54=1|12=1|78=2|79=P|756=1|757=X|80=1|79=Q|80=3.5|150=F|15=USD"
    message = read(wire(f"35=AE|58=hi|552=2|{first}|1009=6|54=2|136=1|137=2"))
    allocations = [
        {"AllocAccount": "P", "NoNested2PartyIDs": [{"Nested2PartyID": "X"}], "AllocQty": "1"},
        {"AllocAccount": "Q", "AllocQty": "3.5"},
    ]
    assert (message.fault, message.added_faults) == (None, ())
    assert (message.fields["Text"], message.fields["ExecType"]) == ("hi", "F")
    assert message.fields["NoSides"] == [
        {"Side": "1", "SideLastQty": "4.5", "Commission": "1", "Currency": "USD", "NoAllocs": allocations},
        {"Side": "2", "SideLastQty": "6", "NoMiscFees": [{"MiscFeeAmt": "2"}]},
    ]


@pytest.mark.parametrize(
    ("rest", "name", "cause"),
    [
        ("12=x", "Commission", "is not a decimal"),
        ("12=1|12=2", "Commission", "twice"),
        ("78=2|79=P", "NoAllocs", "says '2'"),
        ("17=A|17=B", "ExecID", "twice"),
    ],
)
def test_a_fault_in_an_added_field_refuses_only_for_a_rule_that_uses_it(rest, name, cause):
    codec, value = RecordCodec(Limits()), wire(f"{TRADE}|552=1|54=1|{rest}")
    for _ in range(250):  # enough for the reader to make a pattern
        (message,) = codec.read(value)
    assert message.fault is None
    check_added_fields(message, "SideLastQty")
    with pytest.raises(RefusedError) as refused:
        check_added_fields(message, name)
    assert cause in refused.value.refusal.text


def test_an_execution_report_is_read_and_is_not_supported():
    fill = "35=8|37=O1|17=E1|20=0|150=2|1=A|55=IBM|54=1|32=5|31=2|12=1|136=1|137=3"
    fields = read(wire(fill, "FIX.4.2")).fields
    assert (fields["ExecTransType"], fields["LastQty"], fields["NoMiscFees"]) == ("0", "5", [{"MiscFeeAmt": "3"}])
    (reject,) = Book().send_bytes("in.ae", wire(fill))
    assert (reject[35], reject[380]) == ("j", "3")
