"""A position's history in the console."""

import pytest
from playwright.sync_api import expect

from posbook.book.keys import POSITION
from posbook.book.owner import Owner
from posbook.console import history
from tests.book.test_retention import age
from tests.support.book import Book
from tests.support.broker import free_port
from tests.support.fix import DAY, adjust
from tests.support.opening import keepers_of

MARKUP = "<img src=x onerror=alert(1)><script>alert(2)</script>"


@pytest.mark.parametrize(
    "pattern", ["B" * 50, "B" * 51, "B" + "R" * 120, "R" * 70 + "B" * 70, "BRR" * 50, "R" * 60 + "B"]
)
def test_pages_hold_every_booked_and_refused_request_once(pattern):
    book, owner = Book(partitions=1), Owner("FIRM1", "A1")
    for index, letter in enumerate(pattern):
        book.send(adjust(f"{letter}{index}", 1 if letter == "B" else -999))
    tables, pages, start = keepers_of(book), [], ""
    series = next(tables[0].scan(POSITION))[0].removeprefix(POSITION + owner.key())
    while start is not None:
        page = history.page(tables, owner, series, bytes.fromhex(start))
        pages.append([each["request_id"] for each in page["postings"]])
        start = page["next"]
    newest_first = [f"{letter}{index}" for index, letter in enumerate(pattern)][::-1]
    assert pages == [newest_first[first : first + 50] for first in range(0, len(pattern), 50)]


@pytest.mark.parametrize("pattern", ["", "B", "B" * 50, "R" * 50, "R" * 60 + "B", "B" + "R" * 120])
def test_the_last_page_ends_with_what_is_brought_forward(pattern):
    book, owner = Book(partitions=1, history_days=0), Owner("FIRM1", "A1")
    book.send(adjust("OLD", 7, symbol="XOM"))
    age(book)
    for index, letter in enumerate(pattern):
        book.send(adjust(f"{letter}{index}", 1 if letter == "B" else -999, symbol="XOM", date="20260327"))
    tables, lines, start = keepers_of(book), [], ""
    series = next(tables[0].scan(POSITION))[0].removeprefix(POSITION + owner.key())
    while start is not None:
        page = history.page(tables, owner, series, bytes.fromhex(start))
        lines += page["postings"]
        start = page["next"]
    *kept, oldest = lines
    assert [line["request_id"] for line in kept] == [f"{letter}{index}" for index, letter in enumerate(pattern)][::-1]
    assert (oldest["what"], oldest["long"]) == ("brought forward", "7")


def test_it_is_paged_and_shows_refusals_prices_money_and_hostile_text_as_text(workers, firm, page):
    port, future = free_port(), "ES|167=FUT|200=202706"
    workers.start(http_port=port).ready()
    firm.send(*(adjust(f"L{n}", 1, symbol=future) for n in range(55)))
    firm.send(adjust("TOO-MUCH", -99, symbol=future) + f"|58={MARKUP}\u202e")
    firm.send(f"35=AE|571=T1|55={future}|231=50|15=USD|32=10|31=5000.5|75={DAY}|552=1|54=1|1=A1|58={'long ' * 500}")
    firm.send(f"35=W|55={future}|268=1|269=6|270=5001|272={DAY}", f"35=h|335=C1|336=1|340=3|75={DAY}")
    page.goto(f"http://127.0.0.1:{port}/")
    page.get_by_role("link", name="A1").click()
    page.get_by_role("link", name="ES 202706").click()
    rows = page.locator("#history tbody tr")
    expect(rows.first).to_contain_text("Close of 2026-03-17")
    expect(rows.first).to_contain_text("TVAR250")
    expect(rows).to_have_count(50)
    expect(rows.nth(1)).to_contain_text("5,000.5")
    expect(rows.nth(2)).to_contain_text("Refusedthe long position in ES 202706 would be -44")
    expect(rows.nth(2)).to_contain_text(f"{MARKUP}\\u{{202e}}")
    expect(page.locator("main img, main script")).to_have_count(0)
    assert rows.nth(1).bounding_box()["height"] < 120
    page.get_by_role("button", name="Older").click()
    expect(rows.locator("td:nth-child(5)")).to_have_text([f"L{n}" for n in range(7, -1, -1)])
    page.get_by_role("button", name="Newer").click()
    expect(rows).to_have_count(50)
