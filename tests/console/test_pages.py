"""The console in Chromium."""

import re
import subprocess

import psutil
from playwright.sync_api import expect

from tests.support.broker import free_port
from tests.support.fix import DAY, adjust
from tests.support.workers import POSBOOK

MARKUP = "<img src=http://127.0.0.1:1/x onerror=alert(1)>"
FUTURE = "55=ES|167=FUT|200=202706"


def cells(page, place, text):
    return page.locator(f"{place} tbody tr", has_text=text).first.locator("td")


def test_one_of_two_workers_shows_the_whole_book_live_and_hostile_text_as_text(workers, firm, page):
    port = free_port()
    shown = workers.start(http_port=port, delivery_deadline_seconds=1).ready()
    workers.start(slot=1).ready()
    assert not list(workers.data_dir().glob("*/console"))
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.get_by_text("The book is empty")).to_be_visible()

    account, symbol, request_id = f"a&b#{MARKUP}", "<script>alert(2)</script>\u202e", f'">{MARKUP}'
    firm.send(*(adjust(f"L{n}", 1, account=f"A{n}") for n in range(12)))
    firm.send(adjust(request_id, "12345678901234567890.000000000000000001", account=account, symbol=symbol))
    expect(page.locator("#accounts a")).to_have_count(13)
    page.get_by_label("Search accounts").fill("A&B")
    expect(page.locator("#accounts a")).to_have_text([account])
    page.keyboard.press("Enter")
    expect(cells(page, "#positions", "script").nth(1)).to_have_text("12,345,678,901,234,567,890.000000000000000001")

    page.get_by_role("link", name="<script>alert(2)</script>\\u{202e}").click()
    expect(cells(page, "#history", "Adjustment").nth(4)).to_have_text(request_id)
    firm.send(adjust("SECOND", "-12345678901234567890", account=account, symbol=symbol))
    expect(cells(page, "#history", "SECOND").nth(7)).to_have_text("0.000000000000000001")
    expect(cells(page, "#positions", "FIN").nth(1)).to_have_text("0.000000000000000001")
    expect(page.locator("main img, main script, aside img")).to_have_count(0)

    firm.send(f"35=AE|571=T1|{FUTURE}|231=50|15=USD|32=10|31=5000|75={DAY}|552=1|54=1|1=A1")
    firm.send(f"35=AL|709=3|712=1|715={DAY}|1=A1|{FUTURE}|753=1|707=CASH|708=-20.25|1055=EUR")
    firm.send(f"35=W|{FUTURE}|268=1|269=6|270=5012.25|272={DAY}", f"35=h|335=C1|336=1|340=3|75={DAY}")
    page.get_by_label("Search accounts").fill("firm1 a1")
    expect(page.locator("#accounts a")).to_have_text(["A1", "A10", "A11"])
    page.keyboard.press("Enter")
    expect(page.locator("#positions .figures")).to_contain_text("2026-03-18open")
    expect(cells(page, "#positions", "ES").nth(3)).to_have_text("SOD10 / 0")
    page.get_by_label("Previous day").click()
    expect(page.locator("#positions .figures")).to_contain_text(re.compile("2026-03-17closed.*Settled, USD6,125.00"))
    expect(cells(page, "#positions", "ES").nth(3)).to_contain_text(re.compile("CASH EUR.20.25"))
    page.locator("#positions").get_by_role("link", name="ES").click()
    expect(page.locator("#positions .figures")).to_contain_text(re.compile("USD6,125.00Settled, EUR.20.25"))

    (workers.out_dir / "BLOCKED").write_text("a file where the sender's folder should be")
    firm.send(f"35=AN|710={request_id}|1=A1|725=1", "35=AN|49=BLOCKED|710=N2|453=1|448=FIRM1|452=4|1=A1|725=1")
    firm.produce("in.al", MARKUP.encode() + b"\xff")
    page.get_by_role("link", name="Operations").click()
    members = page.locator(".card", has_text="the consumer group")
    expect(members.locator("tbody tr")).to_have_count(2)
    expect(members.locator(".tag", has_text="keeper")).to_have_count(4)
    expect(cells(page, "#deliveries", "FIRM1_").nth(3)).to_have_text(request_id)
    expect(cells(page, "#deliveries", "BLOCKED").first).to_have_text("failed")
    expect(page.locator("#dead-letters pre")).to_have_text(f"{MARKUP}\\xff")
    expect(page.locator("#summary .figure", has_text="Lag")).to_have_text("Lag0")
    expect(page.locator("main img")).to_have_count(0)

    shown.stop()
    assert "the console" not in shown.log
    expect(page.get_by_role("status")).to_have_text("The worker does not answer")


def test_a_browser_signs_in_and_the_token_is_in_no_address_cookie_or_log(workers, page):
    port, token, addresses = free_port(), "s3cret-token", []
    worker = workers.start(http_port=port, console_token=token, log_level="debug").ready()
    page.on("request", lambda request: addresses.append(request.url))
    page.goto(f"http://127.0.0.1:{port}/#view=operations")
    expect(page.get_by_role("alert")).to_be_hidden()
    page.get_by_label("Console token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("That is not the token.")
    page.get_by_label("Console token").fill(token)
    page.keyboard.press("Enter")
    expect(page.get_by_text("Every record so far could be read")).to_be_visible()
    (cookie,) = page.context.cookies()
    assert (cookie["httpOnly"], cookie["sameSite"]) == (True, "Strict")
    assert token not in "".join([*addresses, cookie["value"], worker.log])

    page.context.clear_cookies()
    expect(page.get_by_label("Console token")).to_be_visible()
    probes = [page.request.get(f"http://127.0.0.1:{port}/{name}").status for name in ("healthz", "readyz", "metrics")]
    assert probes == [200] * 3


def test_the_demo_serves_a_moving_book_until_it_is_stopped(page, tmp_path):
    with subprocess.Popen([*POSBOOK, "demo", "--serve"], cwd=tmp_path, stdout=subprocess.PIPE, text=True) as demo:
        try:
            address = next(found[0] for line in demo.stdout if (found := re.search(r"http://127\S+", line)))
            (worker,) = psutil.Process(demo.pid).children()
            page.goto(address)
            page.get_by_role("link", name="A1").click()
            expect(cells(page, "#positions", "BTC").nth(1)).to_have_text("0.12345678")
            expect(page.locator("#positions .changed").first).to_be_attached()
            page.get_by_role("link", name="IBM", exact=True).click()
            expect(cells(page, "#history", "Exercise").nth(7)).to_have_text("300")
            page.get_by_role("link", name="Operations").click()
            expect(cells(page, "#group", "this worker").nth(1)).to_contain_text("keeper-3")
            expect(page.locator("#dead-letters pre")).to_contain_text("710=CUT-OFF")
        finally:
            demo.terminate()
        assert demo.wait(30) == 0
    assert not worker.is_running()
