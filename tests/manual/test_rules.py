"""Every worked example in docs/rules/ is run, on a book of its own."""

import re
import tomllib
from pathlib import Path

import pytest

from posbook.messages import dictionary
from tests.support import scenarios
from tests.support.book import Book

DOCS = Path(__file__).parents[2] / "docs"
PAGES = [DOCS / "rules.md", DOCS / "fields.md", *sorted((DOCS / "rules").glob("*.md"))]
_BLOCK = re.compile(r"^```fix\n(.*?)^```", re.DOTALL | re.MULTILINE)
_SUMMARY = "summary~"


def examples():
    for page in PAGES[1:]:
        text = page.read_text(encoding="utf-8")
        for block in _BLOCK.finditer(text):
            yield pytest.param(block[1], id=f"{page.name}:{text.count(chr(10), 0, block.start()) + 1}")


@pytest.mark.parametrize("example", list(examples()))
def test_an_example(example, tmp_path):
    names = _BLOCK.search(PAGES[0].read_text(encoding="utf-8"))[1]
    (tmp_path / "example").write_text(names + example, encoding="utf-8")
    settings, steps = scenarios.read(tmp_path / "example")
    assert any(step.expected for step in steps)
    book = Book(**tomllib.loads(settings))
    for step in steps:
        replies = book.send(step.text, step.begin)
        for quoted in [each for each in step.expected if each.startswith(_SUMMARY)]:
            assert quoted.removeprefix(_SUMMARY) in book.closes[-1].value.decode()
            step.expected.remove(quoted)
        step.where = step.text
        scenarios.check(step, replies)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_field_has_its_own_tag(page):
    named = set(re.findall(r"\b([A-Z]\w+)\((\d+)\)", page.read_text(encoding="utf-8")))
    known = {(field.name, str(field.tag)) for field in dictionary.fields().values()}
    framing = {("BeginString", "8"), ("BodyLength", "9"), ("MsgType", "35"), ("ApplVerID", "1128"), ("CheckSum", "10")}
    assert named
    assert named - known - framing == set()
