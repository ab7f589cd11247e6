"""Firms with the schemas of any release, and only Avro's own libraries."""

import datetime
import io
import json
from decimal import Decimal
from hashlib import sha256

import avro.io
import avro.schema
import fastavro
import pytest
from fastavro.schema import fingerprint, to_parsing_canonical_form

from posbook.formats.avro.datums import DIALECTS
from posbook.formats.avro.schemas import schema_files
from posbook.formats.input_files import pieces
from posbook.formats.records import RecordCodec
from posbook.formats.report_files import write_reports
from posbook.messages.dictionary import messages
from posbook.messages.message import LATEST_RELEASE, Dialect, Format, Limits, Message, Version
from posbook.messages.releases import RELEASES, releases_of
from tests.support.book import Book
from tests.support.broker import ROOT
from tests.support.every_field import every_field
from tests.support.fix import DAY, adjust, of_kind

CODEC = RecordCodec(Limits())
PACKAGED = ROOT / "streams/posbook/schemas"
# Of each release's files, in the order of their names. Producers have copies of them, so these never change.
CHECKSUMS = {
    1: "39a06a48fbf2cc51cb1658acb93e5c25685ea6d82bfdda1c3ab47c9d23e20f49",
    2: "a03e0477a24726069f2f00051a1f0a4522fa34215c2cc82556f17e7486982e00",
}
each_release = pytest.mark.parametrize("release", RELEASES)
AL = {"PosReqID": "L1", "PosTransType": 3, "PosMaintAction": 1, "AdjustmentType": 1, "Symbol": "IBM", "Account": "A1"}
AL |= {"ClearingBusinessDate": datetime.date(2026, 3, 17), "NoPositions": [{"PosType": "PA", "LongQty": Decimal(5)}]}
TRADE = f"35=AE|49=OPS|571=T1|55=IBM|32=1|31=2|75={DAY}|552=1|54=1|453=1|448=FIRM1|452=4|1=A1"
EXPIRING = f"55=C|167=OPT|541={DAY}|201=1|202=1|231=1|711=1|311=IBM"


def schema(kind, release):
    return json.loads((PACKAGED / str(release) / f"{messages()[kind].name}.avsc").read_text())


def header(kind, release):
    return b"\xc3\x01" + bytes.fromhex(fingerprint(to_parsing_canonical_form(schema(kind, release)), "CRC-64-AVRO"))


def encode(kind, release, **datum):
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, schema(kind, release), {"SenderCompID": "FIRM1"} | datum)
    return header(kind, release) + stream.getvalue()


def kinds_in(release, replies):
    """Each reply must decode whole with that release's file."""
    kinds = [reply.headers["msg-type"] for reply in replies]
    for kind, reply in zip(kinds, replies, strict=True):
        stream = io.BytesIO(reply.value)
        assert stream.read(10) == header(kind, release), kind
        assert fastavro.schemaless_reader(stream, schema(kind, release))["TargetCompID"] == "FIRM1"
        assert not stream.read()
    return kinds


def release_of_file(folder):
    (path,) = folder.rglob("*.avro")
    with path.open("rb") as stream:
        written = to_parsing_canonical_form(fastavro.reader(stream).writer_schema)
    return next(each for each in RELEASES if to_parsing_canonical_form(schema("AP", each)) == written)


@each_release
def test_a_released_schema_never_changes(release):
    files = sorted((PACKAGED / str(release)).iterdir())
    assert sha256(b"".join(path.read_bytes() for path in files)).hexdigest() == CHECKSUMS[release], (
        "a new field needs a new release, unless this one is not yet published: see docs/formats.md"
    )


@pytest.mark.parametrize("folder", [ROOT / "schemas", PACKAGED / str(LATEST_RELEASE)], ids=["copy", "package"])
def test_the_latest_release_is_the_table_of_fields(folder):
    assert {path.name: path.read_text() for path in folder.glob("*.avsc")} == schema_files(), "make schemas"


@pytest.mark.parametrize(("kind", "release"), [(kind, each) for kind in messages() for each in releases_of(kind)])
def test_apache_avro_reads_each_schema_and_both_fingerprints_tell_its_release(kind, release):
    parsed, fields = avro.schema.parse(json.dumps(schema(kind, release))), every_field(kind)
    value = CODEC.write(Message(kind, fields, DIALECTS[release]))
    assert value[:10] == header(kind, release)
    stream = io.BytesIO(value[10:])
    datum = avro.io.DatumReader(parsed).read(avro.io.BinaryDecoder(stream))
    assert not stream.read()
    assert datum["SendingTime"] == datetime.datetime(2026, 3, 17, 12, 0, 0, 123456, datetime.UTC)
    assert datum.get("StrikePrice", Decimal("1.5")) == Decimal("1.5")
    # This package works out another fingerprint than Java and fastavro do.
    for found in CODEC.read(value + value[:2] + parsed.fingerprint() + value[10:]):
        assert found.dialect.release == release
        assert found.fields.keys() == {name for name, held in datum.items() if held is not None}
        assert found.fields == fields or release < LATEST_RELEASE


@each_release
def test_every_reply_has_the_release_of_its_request(release, tmp_path):
    book = Book(out_dir=tmp_path)
    assert kinds_in(release, book.send_bytes("in.al", encode("AL", release, **AL))) == ["AM"]
    subscription = encode("AN", release, PosReqID="S", Account="A1", SubscriptionRequestType="1")
    assert kinds_in(release, book.send_bytes("in.an", subscription)) == ["AO", "AP"]
    assert kinds_in(release, book.send(TRADE)) == ["AP"]
    trades = encode("AN", release, PosReqID="N1", Account="A1", PosReqType=1)
    assert "AE" in kinds_in(release, book.send_bytes("in.an", trades))
    assert kinds_in(release, book.send_bytes("in.ae", encode("AE", release))) == ["j"]
    book.send_bytes("in.an", encode("AN", release, PosReqID="N2", ResponseTransportType=1))
    assert release_of_file(tmp_path) == release


@pytest.mark.parametrize(("spoke", "setting", "expected"), [(1, 2, 1), (2, None, 2), (None, None, 1), (None, 2, 2)])
def test_an_assignment_has_the_firms_release_and_never_the_operators(spoke, setting, expected):
    book = Book(avro_release=setting)
    if spoke:
        book.send_bytes("in.an", encode("AN", spoke, PosReqID="N1"))
    sides = "552=2|54=1|1=L|54=2|453=1|448=FIRM1|452=4|1=S"
    book.send(f"35=AE|49=OPS|571=T1|{EXPIRING}|32=1|31=2|75={DAY}|{sides}")
    book.send(f"35=W|49=OPS|55=IBM|268=1|269=6|270=9|272={DAY}")
    close = encode("h", 2, SenderCompID="OPS", TradSesStatus=3, TradeDate=datetime.date(2026, 3, 17))
    assert kinds_in(expected, of_kind(book.send_bytes("in.ref", close), "AW")) == ["AW"]


@pytest.mark.parametrize(
    ("settings", "expected"), [({}, 1), ({"avro_release": 2}, 2), ({"senders": {"FIRM1": {"avro_release": 2}}}, 2)]
)
def test_avro_for_a_request_that_was_not_avro_has_release_1_unless_set(settings, expected, tmp_path):
    assert kinds_in(expected, Book(reply_format="avro", **settings).send(adjust("L1", 1))) == ["AM"]
    destinations = {"d": {"url": str(tmp_path), "senders": ["FIRM1"], "format": "avro"}}
    Book(destinations=destinations, **settings).send("35=AN|710=N1|725=1|726=d")
    assert release_of_file(tmp_path) == expected


def test_a_file_of_release_1_has_the_bytes_that_it_always_had():
    stream, dialect = io.BytesIO(), Dialect(Format.AVRO, Version.LATEST)
    reports = [Message("AP", {"Symbol": "A"}, dialect), Message("AE", {"LastQty": "2"}, dialect)]
    write_reports(stream, "avro", "NAME", reports, ["AP", "AE"])
    assert sha256(stream.getvalue()).hexdigest() == "19df169c2a28f11e4d56b3a80214bd30b05622d12ee8f71d1a5c466680c8cabe"


def own_schema(*names):
    fields = [{"name": name, "type": ["null", "string"], "default": None} for name in names]
    return {"type": "record", "name": "TradeCaptureReport", "fields": fields}


@pytest.mark.parametrize(
    ("writer", "release"),
    [
        (schema("AE", 2), 2),
        (own_schema("SecondaryTradeID"), 1),
        (own_schema("SecondaryTradeID", "SchemaRelease2"), 2),
    ],
)
def test_cutting_a_container_keeps_its_fields_and_its_release(writer, release):
    stream = io.BytesIO()
    fastavro.writer(stream, writer, [{"SecondaryTradeID": "U1"}, {}])
    expected = [Message("AE", fields, DIALECTS[release]) for fields in ({"SecondaryTradeID": "U1"}, {})]
    assert CODEC.read(stream.getvalue()) == expected
    assert [message for piece in pieces(stream.getvalue()) for message in CODEC.read(piece.value)] == expected


@pytest.mark.parametrize("dialect", [*DIALECTS.values(), *(Dialect(form, Version.LATEST) for form in list(Format)[:3])])
def test_a_position_report_can_carry_a_history(dialect):
    fields = {"PosReqType": "100", "TransactTime": f"{DAY}-12:00:00.000", "EncodedText": b'{"a":\x01}'}
    assert CODEC.read(CODEC.write_reply("AP", fields, dialect))[0].fields == fields
