"""The tables of docs/fields.md, and the parts of messages to try them on."""

import re
from functools import cache
from pathlib import Path

from posbook.messages import dictionary
from posbook.messages.dictionary import Kind
from tests.support.every_field import every_field
from tests.support.fix import DAY

FIELDS = dictionary.fields()
SHARED = ("Header", "Parties", "Instrument", "Underlyings", "Legs")
SECTIONS = {
    "AL": "Maintenance request",
    "AN": "Request for positions",
    "AO": "Acknowledgement",
    "AP": "Position report",
}

OPTION = "55=IBM|167=OPT|541=20260320|201=1|202=150|231=100|15=USD"
CALL = f"{OPTION}|711=1|311=IBM"
ADJUST = f"35=AL|709=3|712=1|718=1|715={DAY}|1=A"
ROW = "702=1|703=PA|704=10"
TRADE = f"32=10|31=2|75={DAY}|552=2|54=1|1=A|54=2|1=B"
PRICE = f"268=1|269=6|270=160|272={DAY}"
SPREAD = f"35=AE|571=S1|442=3|32=1|75={DAY}|552=1|54=1|1=A|555=1"
LEG = "600=L|611=20260619|1358=1|612=5|614=10|556=USD|624=1|623=2|637=3"


@cache
def manual():
    """{section: {field: use}}"""
    sections = {}
    for section in (Path(__file__).parents[2] / "docs/fields.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        rows = re.findall(r"^\| (\w+\(.*?) \| (.*?) \|", section, re.MULTILINE)
        uses = [(name, use) for cell, use in rows for name in re.findall(r"(\w+)\(", cell)]
        assert len(uses) == len(dict(uses))
        sections[section.partition("\n")[0]] = dict(uses)
    return sections


def listed(use, *sections):
    return [name for section in sections for name, its_use in manual()[section].items() if its_use == use]


def but_counts(names):
    return [name for name in names if FIELDS[name].kind is not Kind.COUNT]


def names_in(layout):
    return {
        each
        for name, member in layout.members.items()
        for each in (name, *(names_in(member.group) if member.group else ()))
    }


def as_text(fields, names):
    """Those of the fields that are named, in tag=value, with one entry in each named group."""
    text = ""
    for name, value in fields.items():
        field = FIELDS[name]
        if isinstance(value, list):
            text += f"|{field.tag}=1" * (name in names) + as_text(value[0], names)
        elif name in names:
            text += f"|{field.length_tag}=1|{field.tag}=X" if field.kind is Kind.DATA else f"|{field.tag}={value}"
    return text


def samples(use, section, kind="AL"):
    text = as_text(every_field(kind), listed(use, section))
    assert {str(FIELDS[name].tag) for name in listed(use, section)} <= set(re.findall(r"\|(\d+)=", text))
    return text


def without_ids(reply):
    return [pair for pair in reply.timeless()[1] if pair[0] not in ("721", "833", "710")]
