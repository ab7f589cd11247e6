import json
import os
import pty
import select
import subprocess

import pytest

import posbook as api
from tests.support.fix import DAY
from tests.support.workers import POSBOOK, posbook

ES = "55=ES|167=FUT|231=50|15=USD"
EARLIER = "20260316"


def on_a_terminal(*arguments, answer=None):
    """The exit code and the screen. `answer` is typed once the question is there; with none, a question fails."""
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "dumb", "COLUMNS": "120"}
    command = [*POSBOOK, *map(str, arguments)]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        screen, is_asked = b"", False
        try:
            while select.select([ours], [], [], 120)[0] and (more := os.read(ours, 1 << 16)):
                screen += more
                if b"[y/N] " in screen and not is_asked:
                    is_asked = True
                    os.write(ours, answer or b"n\n")
        except OSError:  # Linux gives EIO once the other end is closed
            process.wait(60)
        finally:
            process.kill()
            os.close(ours)
    assert is_asked == (answer is not None), screen.decode()
    return process.returncode, screen.decode()


@pytest.fixture
def at(workers):
    return "--brokers", workers.brokers, "--prefix", workers.prefix


def is_closed(firm):
    return firm.ask(f"1=A1|715={DAY}")[1][0][731] == "1"


def test_a_terminal_sees_the_dry_run_and_is_asked(workers, firm, at):
    workers.start().ready()
    firm.send(f"35=AE|571=T1|{ES}|32=2|31=100|75={EARLIER}|552=1|54=1|1=A1")
    code, screen = on_a_terminal("close-day", DAY, *at)
    assert (code, "cannot be closed" in screen, "the price of ES is not known" in screen) == (1, True, True)

    firm.send(f"35=W|{ES}|268=1|269=6|270=101|272={DAY}")
    code, screen = on_a_terminal("close-day", DAY, *at, answer=b"\n")
    before_the_question = screen.partition("[y/N]")[0]
    assert f"close with it: {EARLIER}" in before_the_question
    assert "longs and shorts differ in 1 series" in before_the_question
    assert "Gross money" in before_the_question
    assert "USD money sums to 100, not to zero" in before_the_question
    assert (code, is_closed(firm)) == (1, False)

    code, screen = on_a_terminal("close-day", DAY, *at, answer=b"y\n")
    assert (code, f"{DAY} is closed" in screen, is_closed(firm)) == (0, True, True)
    code, screen = on_a_terminal("close-day", DAY, *at)
    assert (code, "already closed" in screen) == (0, True)

    for date, cause in ((EARLIER, "only the latest close can"), ("20260318", "it is not closed")):
        code, screen = on_a_terminal("reopen-day", date, *at)
        assert (code, cause in screen) == (1, True)
    assert (on_a_terminal("reopen-day", DAY, *at, answer=b"\x04")[0], is_closed(firm)) == (1, True)
    code, screen = on_a_terminal("reopen-day", DAY, *at, answer=b"yes\n")
    assert (code, f"{DAY} is open again" in screen, is_closed(firm)) == (0, True, False)

    assert (on_a_terminal("close-day", DAY, "--yes", *at)[0], is_closed(firm)) == (0, True)
    assert (on_a_terminal("reopen-day", DAY, "--yes", *at)[0], is_closed(firm)) == (0, False)


def test_a_wrong_price_is_mended_from_a_pipe_and_from_python(workers, firm, at):
    workers.start().ready()
    firm.send(f"35=AE|571=T1|{ES}|32=2|31=100|75={DAY}|552=1|54=1|1=A1")
    firm.send(f"35=W|{ES}|268=1|269=6|270=1010|272={DAY}")
    assert posbook("close-day", DAY, "--reason", "end of day", *at, stdin="").returncode == 0
    wrong_date = posbook("reopen-day", EARLIER, *at, stdin="")
    assert (wrong_date.returncode, wrong_date.stderr.count("\n"), DAY in wrong_date.stderr) == (1, 1, True)
    reopened = json.loads(posbook("reopen-day", DAY, "--reason", "mistyped price", "--json", *at, stdin="").stdout)
    assert (reopened["status"], reopened["positions"], reopened["money"]["USD"]["FMTM"]) == ("reopened", 1, "-91000")

    firm.send(f"35=W|{ES}|268=1|269=6|270=101|272={DAY}")
    with api.Client(workers.brokers, prefix=workers.prefix, sender="FIRM1") as client:
        with pytest.raises(api.RefusedError):
            client.reopen_day(DAY)
        assert client.close_day(DAY).money["USD"]["FMTM"] == "100"
        assert client.reopen_day(DAY, reason="once more").money["USD"]["FMTM"] == "-100"
        assert [line.reason for line in client.history("A1") if line.reason] == [
            "end of day",
            "mistyped price",
            "once more",
        ]


def test_nothing_is_left_for_a_worker_that_starts_later(workers, firm, at):
    worker = workers.start().ready()
    firm.send(f"35=AE|571=T1|55=IBM|32=2|31=100|75={DAY}|552=1|54=1|1=A1")
    assert posbook("close-day", DAY, *at, stdin="").returncode == 0
    worker.stop()
    assert "The reopening was not sent" in posbook("reopen-day", DAY, "--timeout", 0.3, *at, stdin="").stderr
    code, screen = on_a_terminal("close-day", "20260318", "--timeout", 0.3, *at)
    assert (code, "The close was not sent" in screen) == (1, True)
    workers.start().ready()
    assert is_closed(firm)
    assert firm.ask("1=A1|715=20260318")[1][0][731] is None
