"""A firm that has only fastavro and the files in schemas/."""

import datetime
import io
import json
from decimal import Decimal

import fastavro
import pytest
from fastavro.schema import fingerprint, to_parsing_canonical_form

from tests.support.book import Book
from tests.support.broker import ROOT
from tests.support.fix import adjust, wire

DATE = datetime.date(2026, 3, 17)


def schema(name):
    return json.loads((ROOT / "schemas" / f"{name}.avsc").read_text())


def header(name):
    return b"\xc3\x01" + bytes.fromhex(fingerprint(to_parsing_canonical_form(schema(name)), "CRC-64-AVRO"))


def encode(name, **datum):
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, schema(name), {"SenderCompID": "FIRM1", "Account": "A1"} | datum)
    return header(name) + stream.getvalue()


def decode(name, reply):
    assert (reply.value[:10], reply.headers["content-type"]) == (header(name), "application/avro")
    return fastavro.schemaless_reader(io.BytesIO(reply.value[10:]), schema(name))


def adjustment(quantity, **more):
    fields = {"PosReqID": "L1", "PosTransType": 3, "PosMaintAction": 1, "AdjustmentType": 1, "Symbol": "IBM"}
    fields |= {"ClearingBusinessDate": DATE, "NoPositions": [{"PosType": "PA", "LongQty": quantity}]}
    return encode("PositionMaintenanceRequest", **fields | more)


@pytest.mark.parametrize("text", ["255e-18", "128e-18", "0.1", "99999999999999999999.999999999999999999"])
def test_avro_in_gives_avro_out_with_every_digit(text):
    book = Book()
    (answer,) = book.send_bytes("in.al", adjustment(Decimal(text)))
    assert decode("PositionMaintenanceReport", answer)["PosMaintStatus"] == 0
    acknowledgement, report = book.send_bytes("in.an", encode("RequestForPositions", PosReqID="N1"))
    assert decode("RequestForPositionsAck", acknowledgement)["TotalNumPosReports"] == 1
    report = decode("PositionReport", report)
    assert (report["ClearingBusinessDate"], report["LastRptRequested"]) == (DATE, True)
    assert report["NoPositions"][-1]["LongQty"] == Decimal(text)


def test_a_retry_in_another_format_is_a_retry():
    book = Book()
    book.send_bytes("in.al", adjustment(Decimal(5)))
    (again,) = book.send_bytes("in.al", wire(adjust("L1", 5)))
    assert (again[721], again[722]) == ("1", "0")


@pytest.mark.parametrize(
    ("value", "tag"),
    [
        (lambda: adjustment((10**38).to_bytes(17, signed=True)), "704"),
        (lambda: adjustment(Decimal(1), ClearingBusinessDate=2**31 - 1), "715"),
        (lambda: adjustment(Decimal(1), Symbol="A\x0155=B"), "55"),
    ],
)
def test_a_value_that_fix_cannot_hold_is_refused_by_its_tag(value, tag):
    (answer,) = Book().send_bytes("in.al", value())
    answer = decode("PositionMaintenanceReport", answer)
    assert answer["PosMaintStatus"] == 2
    assert f"({tag})" in answer["Text"]


def test_a_datum_that_is_cut_short_is_a_dead_letter():
    value = adjustment(Decimal(1))
    for size in range(1, len(value)):
        (letter,) = Book().send_bytes("in.al", value[:size])
        assert letter.topic == "dlq"


def test_reply_format_pins_the_format():
    (answer,) = Book(reply_format="fix", reply_version="4.4").send_bytes("in.al", adjustment(Decimal(1)))
    assert (answer[8], answer[722]) == ("FIX.4.4", "0")
