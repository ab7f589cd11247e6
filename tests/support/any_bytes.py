"""What must hold for any bytes at all, and samples to start from. The fuzzer and the property tests share them."""

import io
from functools import cache

import fastavro

from posbook.formats.avro.datums import DIALECTS
from posbook.formats.input_files import pieces
from posbook.formats.records import RecordCodec
from posbook.formats.report_files import write_reports
from posbook.formats.unreadable import Unreadable
from posbook.messages.dictionary import messages
from posbook.messages.message import LATEST_RELEASE, Dialect, Format, Limits, Message, Version
from posbook.messages.profiles import conform
from tests.support.fix import adjust, wire

CODEC = RecordCodec(Limits())
# FIXML has no place for these fields of the session layer.
NOT_IN_FIXML = ("SecureData", "XmlData", "LastMsgSeqNumProcessed")


def check_record(value):
    found = CODEC.read(value)
    assert found
    for part in found:
        if isinstance(part, Unreadable):
            assert part.reason.encode()
        elif part.kind in messages():
            assert part.fault is None or part.fault.encode()
            _check_can_be_echoed(part)


def _check_can_be_echoed(message):
    fields = conform(message.kind, message.fields, Version.LATEST)
    fields = {name: value for name, value in fields.items() if name not in NOT_IN_FIXML}
    for form in (Format.FIXML, Format.JSON, Format.AVRO):
        echo = Message(
            message.kind, fields, DIALECTS[LATEST_RELEASE] if form is Format.AVRO else Dialect(form, Version.LATEST)
        )
        assert CODEC.read(CODEC.write(echo)) == [echo]
    (again,) = CODEC.read(CODEC.write(Message(message.kind, fields)))
    assert again.kind == message.kind


def check(data):
    check_record(data)
    line = 1
    for piece in pieces(data):
        assert piece.line >= line
        assert piece.column >= 1
        line = piece.line
        check_record(piece.value)


def _container_with_a_schema_of_its_own():
    price = {"type": "fixed", "name": "P", "size": 2, "logicalType": "decimal", "precision": 4, "scale": 1}
    row = {"type": "record", "name": "R", "fields": [{"name": "LongQty", "type": ["null", "P"]}]}
    fields = {
        "StrikePrice": (price, b"\x01\x02"),
        "SendingTime": ({"type": "long", "logicalType": "timestamp-millis"}, 1),
        "PutOrCall": ({"type": "enum", "name": "E", "symbols": ["PUT"]}, "PUT"),
        "NoPositions": ({"type": "array", "items": row}, [{"LongQty": b"\x00\x01"}]),
    }
    schema = {"type": "record", "name": "PosRpt", "fields": [{"name": k, "type": v[0]} for k, v in fields.items()]}
    stream = io.BytesIO()
    fastavro.writer(stream, schema, [{name: value for name, (_, value) in fields.items()}], sync_marker=bytes(16))
    return stream.getvalue()


@cache
def samples():
    value = wire(adjust("L1", "1.5", more="712=1|453=1|448=F|452=4|354=2|355=ab|60=20260317-12:00:00|200=202606"))
    (message,) = CODEC.read(value)
    found = [value, b"12:00 : " + value.replace(b"\x01", b" | ") + b"\r\n# note\n35=AN|710=N|1=A1"]
    for form in Format:
        message = Message("AL", message.fields, Dialect(form))
        stream = io.BytesIO()
        write_reports(stream, form, "name", [message, message], kinds=["AL"])
        found += [CODEC.write(message), stream.getvalue()]
    return [
        *found,
        _container_with_a_schema_of_its_own(),
        b'[{"MsgType":"PositionReport","PositionQty":[{"LongQty":1.5e2,"PosType":"EndOfDayQty"}],"Instrument":{}}]',
        b'<?xml version="1.0" encoding="latin1"?><!-- c --><f:FIXML xmlns:f="u" v="4.4"><f:Batch><Hdr><Sndr ID="S"/>'
        b'</Hdr><TrdCaptRpt><Instrmt MatTm="10:00+01"/><TrdLeg><Undlys><Undly ID="&#65;"/></Undlys></TrdLeg>'
        b"</TrdCaptRpt></f:Batch></f:FIXML>",
    ]
