"""Adjust a position in Avro and read the answer, with nothing but confluent-kafka, fastavro and schemas/.

usage: python examples/with_fastavro.py [BROKERS [PREFIX]]
"""

import sys
import time
import uuid
from datetime import UTC, datetime
from decimal import Decimal
from io import BytesIO
from pathlib import Path

from confluent_kafka import Consumer, Producer, TopicPartition
from fastavro import schemaless_reader, schemaless_writer
from fastavro.schema import fingerprint, load_schema, to_parsing_canonical_form

# A copy of these files goes on working after an upgrade: a reply has the release of the schemas that its request had.
SCHEMAS = Path(__file__).resolve().parents[1] / "schemas"
SENDER = "FIRM1"
TIMEOUT_SECONDS = 30


def encode(name, message):
    """Avro's single-object encoding: a marker, the schema's fingerprint, and the datum."""
    schema, stream = load_schema(SCHEMAS / f"{name}.avsc"), BytesIO()
    stream.write(b"\xc3\x01" + bytes.fromhex(fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO")))
    schemaless_writer(stream, schema, message)
    return stream.getvalue()


def decode(name, value):
    """A book that has a Schema Registry puts a zero and the schema's id in front instead."""
    header_bytes = 5 if value[0] == 0 else 10
    return schemaless_reader(BytesIO(value[header_bytes:]), load_schema(SCHEMAS / f"{name}.avsc"))


def listen(brokers, topic):
    """The ends are looked up now. "Latest" would be looked up later, perhaps after the answer has come."""
    consumer = Consumer(
        {
            "bootstrap.servers": brokers,
            "group.id": SENDER,
            "enable.auto.commit": False,
            "isolation.level": "read_committed",  # else an answer that a crash undid would be seen
        }
    )
    starts = []
    for partition in consumer.list_topics(topic, TIMEOUT_SECONDS).topics[topic].partitions:
        _, end = consumer.get_watermark_offsets(TopicPartition(topic, partition), TIMEOUT_SECONDS)
        starts.append(TopicPartition(topic, partition, end))
    consumer.assign(starts)
    return consumer


def answer_to(consumer, request_id):
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while time.monotonic() < deadline:
        if (record := consumer.poll(1)) is None:
            continue
        if record.error():
            sys.exit(record.error().str())
        headers = dict(record.headers())
        if (headers["target"], headers["request-id"]) == (SENDER.encode(), request_id.encode()):
            return decode("PositionMaintenanceReport", record.value())
    sys.exit("no answer; the same PosReqID may be sent again, and books nothing twice")


def main(brokers="127.0.0.1:9092", prefix="posbook"):
    request = {
        "SenderCompID": SENDER,
        "PosReqID": uuid.uuid4().hex,
        "PosTransType": 3,  # an adjustment
        "PosMaintAction": 1,  # new
        "AdjustmentType": 1,  # add
        "ClearingBusinessDate": datetime.now(UTC).date(),
        "Account": "A2",
        "Symbol": "IBM",
        "NoPositions": [{"PosType": "PA", "LongQty": Decimal("12.5")}],
    }
    consumer = listen(brokers, f"{prefix}.out.am")
    producer = Producer({"bootstrap.servers": brokers, "enable.idempotence": True})
    producer.produce(f"{prefix}.in.al", encode("PositionMaintenanceRequest", request))
    producer.flush(TIMEOUT_SECONDS)
    answer = answer_to(consumer, request["PosReqID"])
    consumer.close()
    if answer["PosMaintStatus"] == 2:
        sys.exit(f"refused: {answer['Text']}")
    print(f"booked {answer['NoPositions'][0]['LongQty'].normalize():f} {answer['Symbol']} to {answer['Account']}")


if __name__ == "__main__":
    main(*sys.argv[1:])
