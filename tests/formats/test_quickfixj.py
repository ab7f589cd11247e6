"""QuickFIX/J, a strict engine, validates the replies that posbook writes."""

import subprocess
import tomllib
from base64 import b64encode

import pytest

from posbook.formats.tagvalue.writer import write
from posbook.messages import dictionary, unhonoured
from posbook.messages.message import Dialect, Message, Version
from posbook.messages.profiles import conform
from tests.formats.test_histories import history_records
from tests.support import jars, scenarios
from tests.support.book import Book, topic_for
from tests.support.broker import ROOT
from tests.support.every_field import every_field
from tests.support.fix import adjust, framed, wire

each_version = pytest.mark.parametrize("version", [Version.FIX44, Version.FIX50SP2])
# Enough to reach each code of the longest list.
PICKS = range(130)


@pytest.fixture(scope="module")
def verdict():
    folder = jars.fetch("quickfixj", "org.quickfixj:quickfixj-core:2.3.1", "org.quickfixj:quickfixj-messages-all:2.3.1")
    command = ["java", "-cp", f"{folder}/*", ROOT / "tests/support/Validate.java"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as java:

        def ask(value):
            java.stdin.write(b64encode(value) + b"\n")
            java.stdin.flush()
            return java.stdout.readline().decode().strip()

        yield ask


def assert_valid(verdict, values):
    assert values
    objections = {said: value for value in values if (said := verdict(value)) != "ok"}
    assert not objections, "\n".join(f"{said}: {value!r}".replace("\\x01", "|") for said, value in objections.items())


def echoes_a_code_that_its_version_lacks(reply, version):
    """An AM has to say what it answers."""
    codes = {709: "PosTransType", 712: "PosMaintAction"}
    return reply[35] == "AM" and any(
        reply[tag] is not None and reply[tag] not in dictionary.fields()[name].codes[version]
        for tag, name in codes.items()
    )


@pytest.mark.parametrize("begin", ["FIX.4.4", "FIXT.1.1"])
@pytest.mark.parametrize(
    ("text", "objection"),
    [
        ("35=j|380=3", "372"),
        ("35=j|372=D|380=77", "380"),
        ("35=j|372=D|380=3|55=IBM", "55"),
        ("35=j|52=noon|372=D|380=3", "52"),
    ],
)
def test_the_validator_does_object(verdict, begin, text, objection):
    assert verdict(wire("35=j|372=D|380=3", begin)) == "ok"
    assert objection in verdict(wire(text, begin))


@each_version
@pytest.mark.parametrize("path", scenarios.FILES, ids=lambda path: path.stem)
def test_the_replies_of_each_scenario(verdict, path, version, tmp_path):
    text, steps = scenarios.read(path)
    settings = tomllib.loads(text) | {"reply_format": "fix", "reply_version": version, "out_dir": tmp_path}
    senders = settings.get("senders", {})
    for sender in senders.values():
        sender |= {"reply_format": "fix", "reply_version": version}
    exempt = {name for name, sender in senders.items() if sender.get("style") == "balances"}
    book = Book(**settings)
    replies = [reply for step in steps for reply in book.send(step.text, step.begin) if reply.pairs]
    assert replies
    if due := [
        r.value for r in replies if r[56] not in exempt and not echoes_a_code_that_its_version_lacks(r, version)
    ]:
        assert_valid(verdict, due)


def _replies(book, kind, fields):
    """Not through `Book.run`, whose own reader of FIX knows no data fields."""
    book.produce(topic_for(f"35={kind}"), write(Message(kind, fields, Dialect(version=Version.LATEST))))
    return [record.value for record in book.simulation.run() if record.value.startswith(b"8=FIX")]


@each_version
def test_the_replies_to_requests_with_every_field(verdict, version, tmp_path):
    book, values = Book(reply_version=version, out_dir=tmp_path), []
    for pick in PICKS:
        own = {"PosReqID": f"R{pick}", "Account": f"A{pick}"}
        action = {"PosTransType": "3", "PosMaintAction": "1", "AdjustmentType": "1"}
        request = every_field("AL", pick=pick) | own | action
        values += _replies(book, "AL", request)
        values += _replies(book, "AL", _acceptable(request, pick))
        values += _replies(book, "AN", every_field("AN", pick=pick) | own)
        values += _replies(book, "AN", own | {"SenderCompID": request["SenderCompID"]} | _parties(request))
    for kind in sorted(dictionary.messages().keys() - {"AL", "AN"}):
        values += _replies(book, kind, every_field(kind))
    assert {value.split(b"\x01")[2] for value in values} >= {b"35=AM", b"35=AO", b"35=AP", b"35=j"}
    assert_valid(verdict, values)


def _acceptable(request, pick):
    """Without what the book refuses, and in a series of its own."""
    refused = {"OrigPosReqRefID", "PosMaintRptRefID", "ThresholdAmount", "NoPosAmt", *unhonoured._INSTRUMENT}
    underlying = {
        name: value for name, value in request["NoUnderlyings"][0].items() if name not in unhonoured._UNDERLYING
    }
    return {name: value for name, value in request.items() if name not in refused} | {
        "PosReqID": "GOOD",
        "Symbol": f"S{pick}",
        "NoUnderlyings": [underlying],
        "NoPartyIDs": request["NoPartyIDs"][:1],
        "NoPositions": [{"PosType": "PA", "LongQty": "1"}],
    }


def _parties(request):
    return {"NoPartyIDs": request["NoPartyIDs"]}


@each_version
@pytest.mark.parametrize("kind", ["AM", "AO", "AP", "AW", "AE", "j"])
def test_each_kind_of_reply_with_every_field(verdict, kind, version):
    fitted = (conform(kind, every_field(kind, pick=pick, codes_of=version), version) for pick in PICKS)
    assert_valid(verdict, [write(Message(kind, fields, Dialect(version=version))) for fields in fitted])


@each_version
def test_the_replies_to_requests_with_almost_nothing(verdict, version):
    book = Book(reply_version=version)
    requests = ["35=AN|", "35=AN|49=F|710=N|", "35=AL|", "35=AL|49=F|", "35=D|", f"{adjust('L', 1, symbol='É')}|49=F|"]
    replies = [reply for text in requests for reply in book.send_bytes(topic_for(text), framed(text))]
    assert len(replies) >= len(requests)
    assert_valid(verdict, [reply.value for reply in replies])


@each_version
def test_the_reports_of_a_history(verdict, version):
    assert_valid(verdict, history_records(reply_version=version)[1])
