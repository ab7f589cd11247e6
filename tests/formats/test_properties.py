import time
from datetime import UTC
from decimal import Decimal
from functools import cache

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from posbook.formats.avro.datums import DIALECTS
from posbook.formats.input_files import pieces
from posbook.formats.unreadable import Unreadable
from posbook.messages.dictionary import Kind, header_names, messages
from posbook.messages.message import LATEST_RELEASE, Dialect, Format, Message, Version
from posbook.messages.values import timestamp_text
from tests.support.any_bytes import CODEC, NOT_IN_FIXML, check, samples
from tests.support.every_field import every_field

LETTERS = st.characters(exclude_categories=("Cc", "Cs", "Zl", "Zp"), exclude_characters="\ufffe\uffff")
AWKWARD = st.sampled_from(["8=FIX.4.4", "10=123", "a|b", "<&>\"'", "\\u0001", "{[", "%s", "</FIXML>", "Day", "é"])
MOMENTS = st.datetimes(timezones=st.just(UTC)).map(timestamp_text)
VALUES = {
    Kind.TEXT: AWKWARD | st.text(LETTERS, min_size=1, max_size=8).map(lambda text: text.strip(" ") or "x"),
    Kind.CHAR: LETTERS.filter(lambda letter: letter != " "),
    Kind.FLAG: st.sampled_from("YN"),
    Kind.INT: st.integers(1 - 10**18, 10**18 - 1).map(str),
    Kind.DECIMAL: st.integers(1 - 10**38, 10**38 - 1).map(
        lambda units: format(Decimal(f"{units}e-18"), "f").rstrip("0").removesuffix(".")
    ),
    Kind.DATE: MOMENTS.map(lambda text: text[:8]),
    Kind.MONTH: st.sampled_from(["202603", "20260317", "202603w2"]),
    Kind.TIMESTAMP: MOMENTS,
    Kind.TIME: MOMENTS.map(lambda text: text[9:].removesuffix(".000")),
    Kind.LOCAL_TIME: st.sampled_from(["10:00:00", "10:00:00Z", "23:59:59.500+05:30"]),
    Kind.DATA: st.binary(min_size=1, max_size=8) | st.just(b"\x0110=000\x01"),
}


@cache
@st.composite
def fields_of(draw, layout, version, is_entry=False):
    """Tag=value marks an entry by its first field, so that one is always there."""
    known = [name for name in layout.order[version] if name not in NOT_IN_FIXML]
    groups = [name for name in known if layout.members[name].group]
    names = known[:is_entry] + draw(st.lists(st.sampled_from(known), max_size=6))
    names += draw(st.lists(st.sampled_from(groups), max_size=2)) if groups else []
    members = [layout.members[name] for name in dict.fromkeys(names)]
    return {
        member.field.name: draw(
            st.lists(fields_of(member.group, version, True), min_size=1, max_size=2)
            if member.group
            else VALUES[member.field.kind]
        )
        for member in members
    }


def assert_survives(kind, fields, version):
    for form in Format:
        message = Message(kind, fields, DIALECTS[LATEST_RELEASE] if form is Format.AVRO else Dialect(form, version))
        value = CODEC.write(message)
        assert CODEC.read(value) == [message]
        assert [CODEC.read(piece.value) for piece in pieces(value)] == [[message]]
        assert form in (Format.FIX, Format.AVRO) or len(value.decode().splitlines()) == 1


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(st.data(), st.sampled_from(sorted(messages())), st.sampled_from(Version))
def test_any_message_survives_every_format(data, kind, version):
    assert_survives(kind, data.draw(fields_of(messages()[kind], version)), version)


@pytest.mark.parametrize("version", Version)
@pytest.mark.parametrize("kind", messages())
def test_every_field_survives_every_format(kind, version):
    assert set(NOT_IN_FIXML) <= header_names()
    assert_survives(kind, {k: v for k, v in every_field(kind, version).items() if k not in NOT_IN_FIXML}, version)


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(samples()))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        inserted = draw(st.binary(max_size=3) | st.sampled_from([bytes([mark]) for mark in b'<>{}[]"|=\n\x01']))
        data = data[:at] + inserted + data[at + draw(st.sampled_from([0, 1, 9, 9999])) :]
    return data


@settings(max_examples=600)
@given(st.binary() | damaged())
def test_any_bytes_give_messages_or_named_errors(data):
    check(data)


def _filled(start, unit, end=b""):
    return start + unit * ((1_000_000 - len(start) - len(end)) // len(unit)) + end


@pytest.mark.parametrize(
    ("start", "unit", "end", "cause"),
    [
        (b"<FIXML>", b"<a>", b"", "nested more than 32"),
        (b"<FIXML><Batch>", b"<ReqForPoss/>", b"</Batch></FIXML>", "more than 10000 messages"),
        (b"<FIXML><Batch><Hdr>", b'<Hop ID="1"/>', b"</Hdr><ReqForPoss/></Batch></FIXML>", "more than 4096 bytes"),
        (b"<ReqForPoss>", b"<Pty/>", b"</ReqForPoss>", "NoPartyIDs(453) has more than 1000 entries"),
        (b"<FIXML>", b"<!--", b"", "not well formed"),
        (b"<FIXML>", b"<? ", b"", "not well formed"),
        (b"", b'{"a":', b"", "nested more than 32"),
        (b"[", b"[", b"", "nested more than 32"),
        (b"", b'{"MsgType":"AN"}', b"", "more than 10000 messages"),
        (b'{"MsgType":"AN","Parties":[', b"{},", b"{}]}", "NoPartyIDs(453) has more than 1000 entries"),
        (b'{"MsgType":"AN","StrikePrice":1e', b"9", b"}", "StrikePrice(202)"),
        (b'{"MsgType":"AN","StrikePrice":', b"9", b".0e1}", "StrikePrice(202)"),
        (b'{"a":"', b'\\"', b"", "not well formed"),
        (b"", b"8=FIX.4.4\x019=5\x01", b"", "BodyLength(9)"),
    ],
)
def test_a_limit_refuses_quickly(start, unit, end, cause):
    value, started = _filled(start, unit, end), time.process_time()
    (found,) = CODEC.read(value)
    assert cause in (found.reason if isinstance(found, Unreadable) else found.fault)
    assert time.process_time() - started < 3


@pytest.mark.parametrize(
    ("start", "unit"),
    [
        (b"", b"8=FIX.4.4|35=AN|710=N|"),
        (b"", b"8=FIX.4.4\x019=999999\x01"),
        (b"35=AN|", b" "),
        (b"35=AN|58=", b"a|"),
        (b"", b"1=a"),
        (b"<FIXML><Batch>", b"<ReqForPoss>"),
        (b"<FIXML>", b"<Batch>"),
        (b"<FIXML>", b"<Hdr/>"),
        (b"<FIXML>", b'<a b="'),
        (b"<FIXML>", b"<![CDATA["),
        (b"<FIXML>", b"</a "),
        (b"", b'{"MsgType":"AN","a":[\n'),
        (b'{"a":[', b"\n{},"),
    ],
)
def test_cutting_a_file_takes_time_in_proportion_to_its_size(start, unit):
    data, started = _filled(start, unit), time.process_time()
    assert sum(1 for _ in pieces(data))
    assert time.process_time() - started < 5
