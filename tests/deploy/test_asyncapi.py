"""schemas/asyncapi.yaml, against the parser, the code and a real worker's records."""

import json
from importlib.metadata import version

import msgspec
import pytest
import yaml
from jsonschema import Draft7Validator

from posbook.formats.records import CONTENT_TYPES
from posbook.topology.inputs import INPUTS, topic_of
from posbook.topology.replies import outbox
from posbook.topology.replies.notices import Notice
from posbook.topology.replies.summaries import Summary
from posbook.topology.topics.names import TopicSet
from tests.support.broker import ROOT
from tests.support.tools import output_of, tool

TEXT = (ROOT / "schemas/asyncapi.yaml").read_text()
DOCUMENT = yaml.safe_load(TEXT)
SCHEMAS = DOCUMENT["components"]["schemas"]


def followed(reference):
    found = DOCUMENT
    for step in reference["$ref"].split("/")[1:]:
        found = found[step]
    return found


def messages_of(channel):
    return [followed(each) for each in channel["messages"].values()]


def complaints(text):
    script = ROOT / "tests/support/validate_asyncapi.cjs"
    return json.loads(output_of(tool("node"), script, tool("asyncapi-parser"), stdin=text))


@pytest.mark.tools
def test_the_parser_takes_it_and_would_refuse_a_broken_one():
    assert complaints(TEXT) == []
    assert complaints(TEXT.replace("action: send", "action: shout", 1))
    assert DOCUMENT["info"]["version"] == version("posbook")


def test_its_channels_are_the_codes_topics():
    expected = {}
    for topic_set in (TopicSet("posbook"), TopicSet("posbook", "{sender}")):
        for topic in topic_set.inputs:
            expected[topic] = ("receive", {kind for kind in INPUTS if topic_of(topic_set, kind) == topic})
        outputs = topic_set.output_of | {
            "delivery": topic_set.delivery,
            "close": topic_set.closes,
            None: topic_set.dead_letters,
        }
        expected |= {topic: ("send", {kind}) for kind, topic in outputs.items()}
        assert {spec.name for spec in topic_set.specs(1)} <= expected.keys()
    described = {}
    for operation in DOCUMENT["operations"].values():
        channel = followed(operation["channel"])
        described[channel["address"]] = (operation["action"], {each.get("name") for each in messages_of(channel)})
    assert described == expected
    assert len(DOCUMENT["channels"]) == len(expected)


def test_each_fix_message_names_its_avro_schema():
    named = {
        each["x-avro-schema"]: each for each in DOCUMENT["components"]["messages"].values() if "x-avro-schema" in each
    }
    # An ExecutionReport is read, but no topic takes it.
    assert named.keys() == {path.name for path in (ROOT / "schemas").glob("*.avsc")} - {"ExecutionReport.avsc"}
    for name, message in named.items():
        assert json.loads((ROOT / "schemas" / name).read_text())["doc"] == f"FIX message 35={message['name']}"


@pytest.mark.parametrize("kind", [Notice, Summary])
def test_its_json_payloads_have_the_codes_fields(kind):
    for name, own in msgspec.json.schema_components([kind])[1].items():
        described = SCHEMAS[name]
        assert (described["properties"].keys(), described["required"]) == (own["properties"].keys(), own["required"])
        for field, rules in own["properties"].items():
            assert set(described["properties"][field].get("enum", ())) == set(rules.get("enum", ()))


def test_its_content_types_and_trace_headers_are_the_codes():
    headers = SCHEMAS["ReplyHeaders"]
    assert set(headers["properties"]["content-type"]["enum"]) == {name.decode() for name in CONTENT_TYPES.values()}
    assert list(headers["patternProperties"]) == [f"^({outbox._TRACE_HEADERS.pattern})$"]


@pytest.mark.kafka
def test_a_workers_records_fit_it(played):
    channels = {channel["address"]: channel for channel in DOCUMENT["channels"].values()}
    seen = set()
    for record in played.outputs:
        address = record.topic.replace(played.prefix, "posbook")
        (message,) = messages_of(channels[address])
        assert record.headers.get("msg-type") == message.get("name")
        Draft7Validator(DOCUMENT | message["headers"]).validate(record.headers)
        if message.get("contentType") == "application/json":
            Draft7Validator(DOCUMENT | message["payload"]).validate(json.loads(record.value))
        seen.add(address)
    assert seen == {address for address in channels if ".in." not in address and "{" not in address}
