"""The schemas that are promised to users, and the schemas that others write with."""

import datetime
import io
import json
from decimal import Decimal

import fastavro
import pytest

from posbook.formats.avro.writer_schemas import WriterSchema
from posbook.formats.input_files import pieces
from posbook.formats.records import RecordCodec
from posbook.formats.unreadable import UnreadableError
from posbook.messages.message import Limits

CODEC = RecordCodec(Limits())
NOON = datetime.datetime(2026, 3, 17, 12, 0, 0, 123000, datetime.UTC)


def record(name="firm.PositionReport", **types):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in types.items()]}


def container(schema, *datums, codec="null"):
    stream = io.BytesIO()
    fastavro.writer(stream, schema, datums, codec=codec, sync_interval=1)
    return stream.getvalue()


def read_file(data):
    return [found for piece in pieces(data) for found in CODEC.read(piece.value)]


def decimal(scale, **more):
    return {"type": "bytes", "logicalType": "decimal", "precision": 38, "scale": scale} | more


@pytest.mark.parametrize(
    ("name", "kind", "value", "text"),
    [
        ("StrikePrice", decimal(2), Decimal("-2.55"), "-2.55"),
        ("StrikePrice", decimal(0), Decimal(10**20 - 1), "9" * 20),
        ("StrikePrice", ["null", "string", decimal(30)], Decimal("1e-18"), f"0.{'0' * 17}1"),
        ("StrikePrice", decimal(4, type="fixed", name="Money", size=16), Decimal("47.5"), "47.5"),
        ("StrikePrice", "string", "047.50", "47.5"),
        ("StrikePrice", "long", 47, "47"),
        ("SendingTime", {"type": "long", "logicalType": "timestamp-millis"}, NOON, "20260317-12:00:00.123"),
        ("SendingTime", {"type": "long", "logicalType": "timestamp-nanos"}, 1_001_999, "19700101-00:00:00.001001"),
        ("DeliveryDate", {"type": "int", "logicalType": "date"}, NOON.date(), "20260317"),
        ("DeliveryDate", "int", 20260317, "20260317"),
        ("PutOrCall", {"type": "enum", "name": "Right", "symbols": ["PUT", "CALL"]}, "CALL", "1"),
        ("UnsolicitedIndicator", "boolean", True, "Y"),
    ],
)
def test_a_field_is_found_by_name_and_converted_by_the_writers_type(name, kind, value, text):
    schema = record(Other={"type": "map", "values": "double"}, Nothing="null", **{name: kind})
    data = container(schema, {"Other": {"a": 1.0}, name: value})
    assert [(found.fields, found.fault) for found in CODEC.read(data) + read_file(data)] == [({name: text}, None)] * 2


@pytest.mark.parametrize(
    ("name", "kind", "value", "fault"),
    [
        ("StrikePrice", "double", 0.1, "StrikePrice(202) is a float"),
        ("StrikePrice", decimal(19), Decimal("1e-19"), "more than 18 digits after"),
        ("StrikePrice", "bytes", b"\x01", "StrikePrice(202) has an Avro type that cannot hold"),
        ("StrikePrice", {"type": "map", "values": "string"}, {"$date": "x"}, "StrikePrice(202) has an Avro type"),
        ("SendingTime", {"type": "long", "logicalType": "timestamp-millis"}, 2**62, "SendingTime(52) is out of range"),
        ("NoPositions", "long", 1, "NoPositions(702) is not an array of records"),
    ],
)
def test_a_value_that_would_lose_something_is_named(name, kind, value, fault):
    (found,) = read_file(container(record(**{name: kind}), {name: value}, codec="deflate"))
    assert found.fields == {}
    assert fault in found.fault


def test_a_named_type_may_be_used_again():
    money = decimal(2, type="fixed", name="Money", size=16)
    row = record("Row", LongQty=money, ShortQty="firm.Money")
    schema = record(NoPositions={"type": "array", "items": row}, StrikePrice="Money")
    datum = {"NoPositions": [{"LongQty": Decimal(1), "ShortQty": Decimal(2)}], "StrikePrice": Decimal(3)}
    (found,) = read_file(container(schema, datum))
    assert found.fields == {"NoPositions": [{"LongQty": "1", "ShortQty": "2"}], "StrikePrice": "3"}


@pytest.mark.parametrize(
    ("schema", "cause"),
    [
        (record(Next=["null", "PositionReport"]), "recursive"),
        (record(Endless={"type": "array", "items": record("Empty", Nothing="null")}), "empty type"),
        (record(Account="Unknown"), "not valid Avro"),
        ("string", "not a record"),
    ],
)
def test_a_schema_that_could_stop_a_worker_is_refused(schema, cause):
    with pytest.raises(UnreadableError, match=cause):
        WriterSchema(json.dumps(schema))


def test_a_compressed_container_is_for_files_and_not_for_records():
    data = container(record(Account="string"), {"Account": "A"}, {"Account": "B"}, codec="deflate")
    assert [found.fields["Account"] for found in read_file(data)] == ["A", "B"]
    assert "must not be compressed" in CODEC.read(data)[0].reason
    first, rest = read_file(data[:-18])
    assert (first.fields, "cut short" in rest.reason) == ({"Account": "A"}, True)


@pytest.mark.parametrize("damage", ["cut in the count", "negative count", "count too small", "count of zero"])
def test_a_damaged_block_loses_nothing_in_silence(damage):
    stream = io.BytesIO()
    fastavro.writer(stream, record(Account="string"), [{"Account": "A"}] * 200, sync_interval=200)
    data = stream.getvalue()
    _, second = fastavro.block_reader(io.BytesIO(data))
    before, after = data[: second.offset], data[second.offset + 2 :]
    assert len(read_file(before + b"\xc8\x01" + after)) == 200
    counts = {"negative count": b"\xc9\x01", "count too small": b"\xc6\x01", "count of zero": b"\0"}
    damaged = before + (counts[damage] + after if damage in counts else b"\xc8")
    assert "damaged" in read_file(damaged)[-1].reason
    (found,) = CODEC.read(damaged)
    assert "damaged" in found.reason


@pytest.mark.parametrize("logical", ["decimal-millis", "enum-millis", "date-micros", "duration-nanos", "millis", 5])
def test_an_unknown_logical_type_is_ignored(logical):
    schema = WriterSchema(json.dumps(record(Account={"type": "long", "logicalType": logical})))
    found = schema.read(io.BytesIO(b"\x02"), Limits())
    assert (found.fields, found.fault) == ({"Account": "1"}, None)
