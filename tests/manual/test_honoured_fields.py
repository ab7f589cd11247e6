"""docs/fields.md is right about what is honoured, about requests, and about what replies hold."""

import re

import pytest

from posbook.book.reports import Level
from posbook.messages.dictionary import Kind
from tests.support.book import Book
from tests.support.every_field import every_field
from tests.support.field_table import (
    ADJUST,
    CALL,
    FIELDS,
    ROW,
    SECTIONS,
    SHARED,
    as_text,
    but_counts,
    listed,
    manual,
    samples,
    without_ids,
)
from tests.support.fix import DAY, of_kind

HELD = (
    f"{ADJUST}|710=L1|{CALL}|{ROW}",
    f"{ADJUST}|710=L2|{CALL}|702=1|703=PA|704=3",
    "35=AL|709=3|712=1|718=1|715=20260316|1=A|55=X|702=1|703=PA|704=5",
    "35=AL|709=4|712=1|715=20260316|1=A|55=X|702=1|703=IAS|704=2",
    f"35=AE|571=T1|55=Y|32=1|31=2|75={DAY}|573=0|552=1|54=1|1=B|581=1|336=1|625=1",
    f"35=W|55=IBM|268=1|269=6|270=140|272={DAY}",
)
ON_CALL = f"715={DAY}|1=A|{CALL}"
# Messages with two values for a field, as tag={one,other}. Each such pair must give two results.
HONOURED = (
    f"35=AL|49={{FIRM1,F2}}|710={{L9,L1}}|709={{3,5}}|712={{1,3}}|718={{1,2}}|715={{{DAY},20260318}}|1={{A,C}}"
    f"|581={{1,3}}|660={{1,2}}|{CALL}|702=1|703=PA|704={{1,2}}",
    f"{ADJUST}|453=1|448={{F2,FIRM1}}|452={{4,1}}|55=X|{ROW}",
    f"{ADJUST}|55=X|702=1|703=PA|705={{1,2}}",
    f"35=AL|709=3|712=3|713={{L1,L2}}|715={DAY}|1=A",
    f"35=AL|709=3|712=3|714={{1,2}}|715={DAY}|1=A",
    f"35=AL|709=4|712=1|715={DAY}|1=A|55=X|702=1|703={{IAS,XM}}|704=1|720={{Y,N}}",
    f"35=AL|709=1|712=1|{ON_CALL}|702=1|703=EX|704=1|719={{Y,N}}",
    f"35=AL|709=1|712=1|{ON_CALL}|702=1|703=EX|704=1|834={{-20,5}}",
    f"{ADJUST}|55=X|753=1|707={{CASH,PREM}}|708={{1,2}}|1055={{USD,EUR}}",
    f"35=AE|571=S1|442=3|32=1|75={DAY}|552=1|54=1|1=A|555=1|600=L|1358=1|612=5|614=10|624={{1,2}}|623={{1,2}}|566={{1,2}}",
)
HONOURED_IN_REQUESTS = (
    f"35=AN|710={{N1,N2}}|724={{0,2}}|263={{0,2}}|715={{{DAY},20260316}}|1={{A,B}}|716={{ITD,EOD}}|725={{0,1}}",
    "35=AN|710=N1|581={1,3}",
    "35=AN|710=N1|724=1|573={0,1}|386=1|336={1,2}|625={1,2}",
    "35=AN|710=N1|725=1|726={OUT,ELSEWHERE}",
)
_CHOICE = re.compile(r"(\d+)=\{(.*?),(.*?)\}")


def pairs(templates):
    for template in templates:
        for choice in _CHOICE.finditer(template):
            other = template.replace(choice[0], f"{choice[1]}={choice[3]}")
            yield int(choice[1]), _CHOICE.sub(r"\1=\2", template), _CHOICE.sub(r"\1=\2", other)


def a_book(**settings):
    book = Book(**settings)
    for text in HELD:
        book.send(text)
    return book


def booked_by(text):
    book = a_book()
    statuses = [reply[722] for reply in book.send(text)]
    book.send(f"35=h|336=1|340=3|75={DAY}")
    return statuses, [without_ids(reply) for reply in book.send(f"35=AN|710=N1|715={DAY}")]


def terms_of(section):
    return [
        name for name in but_counts(listed("Honoured", section)) if name not in ("LegSide", "LegRatioQty", "LegPrice")
    ]


def test_each_honoured_field_has_a_case():
    def tags(names):
        return {FIELDS[name].tag for name in but_counts(names)}

    terms = {name for section in SHARED[2:] for name in terms_of(section)}
    assert tags(set(listed("Honoured", *SHARED, SECTIONS["AL"])) - terms) == {tag for tag, *_ in pairs(HONOURED)}
    assert tags(listed("Honoured", SECTIONS["AN"])) == {tag for tag, *_ in pairs(HONOURED_IN_REQUESTS)}


@pytest.mark.parametrize(
    ("tag", "one", "other"), list(pairs(HONOURED)), ids=lambda value: value if isinstance(value, int) else ""
)
def test_an_honoured_field_changes_the_book(tag, one, other):
    assert booked_by(one) != booked_by(other)


@pytest.mark.parametrize(
    ("tag", "one", "other"),
    list(pairs(HONOURED_IN_REQUESTS)),
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_an_honoured_field_changes_the_answer(tag, one, other, tmp_path):
    def answer(text):
        destinations = {"OUT": {"url": (tmp_path / "out").as_uri(), "senders": ["FIRM1"]}}
        replies = a_book(out_dir=tmp_path, destinations=destinations).send(text)
        return [(reply[35], reply[728], reply[729], reply.rows, reply[35] == "AP" and reply[710]) for reply in replies]

    assert answer(one) != answer(other)


@pytest.mark.parametrize(("section", "name"), [(section, name) for section in SHARED[2:] for name in terms_of(section)])
def test_an_honoured_term_is_kept_reported_and_a_filter(section, name):
    field = FIELDS[name]
    values = {Kind.DATE: ("20260619", "20260620"), Kind.MONTH: ("202606", "202607"), Kind.INT: ("1", "0")}
    one, other = values.get(field.kind, ("1", "2"))
    for ending, codes in {
        "SettlMethod": "CP",
        "LegSymbolSfx": ("CD", "WI"),
        "SecurityType": ("CS", "PS"),
        "CFICode": ("ES", "DB"),
    }.items():
        one, other = codes if name.endswith(ending) else (one, other)
    start = {"Instrument": "55=S", "Underlyings": "55=S|711=1|311=U", "Legs": "55=S|555=1|600=L"}[section]
    start = start.rpartition("|")[0] if name.endswith("Symbol") else start
    book = Book()

    def reported(value):
        return of_kind(book.send(f"35=AN|710=N1|1=A|{start}|{field.tag}={value}".replace("||", "|")), "AP")

    book.send(f"{ADJUST}|{start}|{field.tag}={one}|{ROW}".replace("||", "|"))
    assert [report[field.tag] for report in reported(one)] == [one]
    assert reported(other) == []


@pytest.mark.parametrize("section", SHARED[2:])
def test_any_other_field_of_an_instrument_in_a_request_is_named_in_a_warning(section):
    others = set(manual()[section]) - set(terms_of(section)) - {"NoUnderlyings", "NoLegs"}
    start = {"Instrument": "", "Underlyings": "|711=1|311=IBM", "Legs": "|555=1|600=L"}[section]
    fields = every_field("AN")
    (answer, *_) = of_kind(a_book().send(f"35=AN|710=N1{start}{as_text(fields, others)}"), "AO")
    level = {"Instrument": fields, "Underlyings": fields["NoUnderlyings"][0], "Legs": fields["NoLegs"][0]}[section]
    assert set(re.findall(r"(\w+)\(", answer[58])) == others & level.keys()


def test_what_describes_a_request_or_is_warned_of_changes_no_report():
    def answer(more):
        replies = a_book().send(f"35=AN|710=N1{more}")
        return of_kind(replies, "AO")[0][58], [(reply[55], reply.rows) for reply in of_kind(replies, "AP")]

    assert answer(samples("Describes", SECTIONS["AN"], "AN")) == answer("")
    warning, reports = answer(samples("Warned", SECTIONS["AN"], "AN"))
    assert (re.findall(r"(\w+)\(", warning), reports) == (listed("Warned", SECTIONS["AN"]), answer("")[1])


def test_replies_have_the_fields_that_the_manual_says(tmp_path):
    book = a_book(
        out_dir=tmp_path,
        reply_version="latest",
        senders={"FIRM1": {"operator": True}, "B": {"firm": "FIRM1", "style": "balances"}},
    )
    asks_all = as_text(every_field("AN"), manual()[SECTIONS["AN"]])
    replies = []
    for text in (
        "35=AN|710=S1|724=0|263=1",
        f"{ADJUST}|581=1|660=1|15=USD|{ROW}|753=1|707=CASH|708=1",
        f"35=AL|709=5|712=1|{ON_CALL}|702=1|703=PA|704=1",
        f"35=W|{CALL}|268=2|269=6|270=1|272=20260316|269=6|270=2|272={DAY}",
        "35=h|336=1|340=3|75=20260316",
        f"35=h|336=1|340=3|75={DAY}",
        f"35=AN|710=N1|715={DAY}",
        "35=AN|49=B|710=N2|1=A",
        f"35=AN|710=N3|1=A|724={Level.HISTORY}",
        f"35=AN{asks_all}",
    ):
        replies += book.send(text)
    for kind in ("AO", "AP"):
        sent = {int(tag) for reply in of_kind(replies, kind) for tag, _ in reply.pairs}
        uses = manual()[SECTIONS[kind]]
        assert {name for name in uses if FIELDS[name].tag not in sent} == set(listed("Never sent", SECTIONS[kind]))
