"""A firm that uses Confluent's serializer and deserializer, and a real registry."""

import base64
import datetime
import json
import logging
import socket
import time
from contextlib import closing
from decimal import Decimal
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from posbook.errors import OutageError, PosbookError
from posbook.formats.avro.datums import DIALECTS
from posbook.formats.avro.registry import Registry
from posbook.formats.records import RecordCodec
from posbook.messages.message import LATEST_RELEASE, Limits, Message
from posbook.messages.releases import RELEASES, released_schema
from tests.support.broker import ROOT, free_port, wait_until
from tests.support.registry import PATH, Link, apicurio

ADJUSTMENT = {
    "SenderCompID": "FIRM1",
    "PosTransType": 3,
    "PosMaintAction": 1,
    "AdjustmentType": 1,
    "Account": "A1",
    "Symbol": "IBM",
    "ClearingBusinessDate": datetime.date(2026, 3, 17),
}
REPLY = Message("AM", {"PosReqID": "L1"}, DIALECTS[LATEST_RELEASE])
UNKNOWN = b"\0" + (987654).to_bytes(4) + b"\0"


@pytest.fixture(scope="module")
def registry_port(tmp_path_factory):
    with apicurio(tmp_path_factory.mktemp("registry")) as port:
        yield port


@pytest.fixture
def link(registry_port):
    link = Link(registry_port)
    link.up()
    yield link
    link.down()


@pytest.fixture
def client(registry_port):
    with SchemaRegistryClient({"url": f"http://127.0.0.1:{registry_port}{PATH}"}) as connected:
        yield connected


def published(name):
    return (ROOT / "schemas" / f"{name}.avsc").read_text()


def older(name):
    """With other types than the published one."""
    text = published(name).replace('"precision": 38, "scale": 18', '"precision": 20, "scale": 4')
    return text.replace("timestamp-micros", "timestamp-millis")


def serialized(client, topic, schema, datum):
    return AvroSerializer(client, schema)(datum, SerializationContext(topic, MessageField.VALUE))


def deserialized(client, topic, value):
    return AvroDeserializer(client)(value, SerializationContext(topic, MessageField.VALUE))


def adjustment(request_id, quantity):
    return ADJUSTMENT | {"PosReqID": request_id, "NoPositions": [{"PosType": "PA", "LongQty": Decimal(quantity)}]}


def test_a_worker_waits_for_the_registry_and_loses_nothing(link, client, workers, firm):
    link.down()
    worker = workers.start(schema_registry_url=link.url.replace("//", "//book:hunter2@")).logs("waiting for it")
    link.up()
    worker.ready()
    topic, name, exact = firm.topic("in.al"), "PositionMaintenanceRequest", "12345678901234567890.000000000000000001"
    first = serialized(client, topic, published(name), adjustment("L1", exact))
    firm.produce("in.al", first)
    answer = deserialized(client, firm.topic("out.am"), firm.wait("AM")[0].value)
    assert (answer["PosReqID"], answer["PosMaintStatus"]) == ("L1", 0)

    link.down()
    firm.produce("in.al", first)  # its schema is known, and so is its reply's
    firm.wait("AM", 2)
    firm.produce("in.al", serialized(client, topic, older(name), adjustment("L2", "0.25")), UNKNOWN)
    request = {"SenderCompID": "FIRM1", "PosReqID": "N1", "Account": "A1"}
    firm.produce("in.an", serialized(client, firm.topic("in.an"), published("RequestForPositions"), request))
    worker.logs("the input waits for it")
    assert len(firm.settle()) == 2

    link.up()
    report = deserialized(client, firm.topic("out.ap"), firm.wait("AP")[0].value)
    assert report["NoPositions"][-1]["LongQty"] == Decimal("12345678901234567890.250000000000000001")
    (letter,) = firm.wait(None)
    assert (letter.value, letter.headers["reason"]) == (UNKNOWN, "the Schema Registry has no schema with id 987654")
    assert len(firm.wait("AM", 3)) == 3
    assert worker.log.count("the input waits for it") == 1
    assert "hunter2" not in worker.log


def test_writing_needs_no_registry_once_prepared(link, client, prefix):
    codec = RecordCodec(Limits(), link.url)
    codec.prepare({prefix: ["AM"]})
    link.down()
    value = codec.write(REPLY, prefix)
    assert value[:5] == b"\0" + client.get_latest_version(f"{prefix}-value").schema_id.to_bytes(4)
    assert deserialized(client, prefix, value)["PosReqID"] == "L1"
    assert codec.write(REPLY).startswith(b"\xc3\x01")
    assert codec.read(codec.write(REPLY)) == [REPLY]
    with pytest.raises(OutageError):
        RecordCodec(Limits(), link.url).prepare({prefix: ["AM"]})


@pytest.mark.parametrize("kind", ["AM", "AP", "AE"])
def test_a_subject_of_release_1_takes_the_later_ones_and_each_is_read_as_itself(link, client, prefix, kind):
    subject = f"{prefix}-value"
    first_id = client.register_schema(subject, Schema(json.dumps(released_schema(kind, 1)), "AVRO"))
    client.set_compatibility(subject, "FULL_TRANSITIVE")
    codec = RecordCodec(Limits(), link.url, patient=True)
    codec.prepare({prefix: [kind]})
    replies = [Message(kind, {"Symbol": "IBM"}, DIALECTS[release]) for release in RELEASES]
    values = [codec.write(reply, prefix) for reply in replies]
    assert len(client.get_versions(subject)) == len(RELEASES)
    assert int.from_bytes(values[0][1:5]) == first_id
    assert [codec.read(value)[0] for value in values] == replies
    assert {deserialized(client, prefix, value)["Symbol"] for value in values} == {"IBM"}


@pytest.mark.parametrize("registered", RELEASES)
def test_an_account_that_only_reads_needs_just_one_release(registry_port, client, prefix, registered, caplog):
    class OnlyReads(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            status, answer = 403, b'{"error_code": 40301, "message": "may only read"}'
            if "/versions" not in self.path:
                with closing(HTTPConnection("127.0.0.1", registry_port)) as registry:
                    registry.request("POST", self.path, body, {"Content-Type": self.headers["Content-Type"]})
                    response = registry.getresponse()
                    status, answer = response.status, response.read()
            self.send_response(status)
            self.end_headers()
            self.wfile.write(answer)

    schema_id = client.register_schema(f"{prefix}-value", Schema(json.dumps(released_schema("AM", registered)), "AVRO"))
    with HTTPServer(("127.0.0.1", 0), OnlyReads) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        codec = RecordCodec(Limits(), f"http://127.0.0.1:{server.server_port}{PATH}")
        try:
            codec.prepare({prefix: ["AM"]})
        finally:
            server.shutdown()
    assert f"replies use release {registered}" in caplog.text
    for release in RELEASES:
        value = codec.write(Message("AM", REPLY.fields, DIALECTS[release]), prefix)
        assert (int.from_bytes(value[1:5]), deserialized(client, prefix, value)["PosReqID"]) == (schema_id, "L1")


def test_a_patient_reader_resolves_an_older_schema(link, client, prefix):
    at = datetime.datetime(2026, 3, 17, 12, 0, 0, 123000, datetime.UTC)
    datum = adjustment("L1", "-1.0001") | {"TransactTime": at}
    value = serialized(client, prefix, older("PositionMaintenanceRequest"), datum)
    first, second = RecordCodec(Limits(), link.url, patient=True).read(value * 2)
    assert first == second
    assert first.fields["NoPositions"][0]["LongQty"] == "-1.0001"
    assert first.fields["TransactTime"] == "20260317-12:00:00.123"


def test_a_schema_that_is_no_fix_message_is_unreadable(link, client, prefix):
    schema = {"type": "record", "name": "Invoice", "fields": [{"name": "total", "type": "long"}]}
    value = serialized(client, prefix, json.dumps(schema), {"total": 1})
    (found,) = RecordCodec(Limits(), link.url, patient=True).read(value)
    assert "'Invoice' is not a record named like a FIX message" in found.reason


def test_a_wrong_path_is_an_outage_and_not_an_unknown_id(link):
    codec = RecordCodec(Limits(), link.url.replace(PATH, "/nowhere"), patient=True)
    with pytest.raises(OutageError):
        codec.read(UNKNOWN)


def test_an_incompatible_subject_is_not_waited_for(link, client, prefix):
    client.register_schema(f"{prefix}-value", Schema('"string"', "AVRO"))
    client.set_compatibility(f"{prefix}-value", "BACKWARD")
    with pytest.raises(PosbookError, match=f"refuses the schema for {prefix}-value") as caught:
        RecordCodec(Limits(), link.url).prepare({prefix: ["AM"]})
    assert not isinstance(caught.value, OutageError)


@pytest.mark.serial
def test_reading_does_not_wait_for_a_registry_that_hangs():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        codec, started = RecordCodec(Limits(), f"http://127.0.0.1:{silent.getsockname()[1]}"), time.monotonic()
        for _ in range(100):
            with pytest.raises(OutageError):
                codec.read(UNKNOWN)
        assert time.monotonic() - started < 2


def test_a_password_is_sent_and_never_shown(caplog):
    seen = []

    class Refuses(BaseHTTPRequestHandler):
        def refuse(self):
            seen.append(self.headers["Authorization"])
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_response(401)
            self.end_headers()
            self.wfile.write(b'{"error_code": 401, "message": "hun/ter@2 is wrong"}')

        do_GET = do_POST = refuse

    def is_logged():
        with pytest.raises(OutageError):
            codec.read(UNKNOWN)
        return "the input waits" in caplog.text

    caplog.set_level(logging.DEBUG)
    with HTTPServer(("127.0.0.1", 0), Refuses) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        codec = RecordCodec(Limits(), f"http://book:hun/ter%402@127.0.0.1:{server.server_port}")
        with pytest.raises(PosbookError, match="401") as caught:
            codec.prepare({"topic": ["AM"]})
        wait_until(is_logged, "a warning")
        server.shutdown()
    assert set(seen) == {"Basic " + base64.b64encode(b"book:hun/ter@2").decode()}
    assert "hun/" not in caplog.text + str(caught.value)


@pytest.mark.parametrize("url", ["book:hunter2@127.0.0.1", "http://book:hunter2", "ftp://book:hunter2@127.0.0.1"])
def test_a_bad_url_is_refused_without_being_shown(url):
    with pytest.raises(PosbookError, match="schema_registry_url") as caught:
        RecordCodec(Limits(), url)
    assert "hunter2" not in str(caught.value)


def test_a_patient_reader_is_told_of_an_outage():
    with pytest.raises(OutageError, match="does not give schema 987654"):
        RecordCodec(Limits(), f"http://127.0.0.1:{free_port()}", patient=True).read(UNKNOWN)


def test_confluent_framing_without_a_registry_names_the_setting():
    (found,) = RecordCodec(Limits()).read(UNKNOWN)
    assert "schema_registry_url" in found.reason


@pytest.mark.parametrize("first", ["ann:secret1@", "bob:secret1@", ""])
def test_urls_with_different_credentials_are_refused(first):
    with pytest.raises(PosbookError, match="different credentials") as raised:
        Registry(f"https://{first}one.invalid,http://bob:secret2@two.invalid")
    assert "secret" not in str(raised.value) and "bob" not in str(raised.value)


@pytest.mark.parametrize("second", ["ann:%70@", ""])
def test_urls_may_share_credentials(second):
    registry = Registry(f"https://ann:p@one.invalid,https://{second}two.invalid")
    assert str(registry).endswith("https://one.invalid,https://two.invalid")
