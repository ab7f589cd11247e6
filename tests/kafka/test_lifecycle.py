"""Firm-wide requests, subscriptions and the close, while workers die."""

import signal

import pytest

from tests.support.book import Book
from tests.support.broker import wait_until
from tests.support.fix import DAY, adjust, of_kind, wire

CALL = "55=IBM|541=20260317|201=1|202=150|231=100|711=1|311=IBM"
ES = "55=ES|167=FUT|200=202606|231=50"


def test_a_backlog_of_buy_exercise_sell_is_applied_in_the_order_sent(workers, firm):
    workers.start().ready().stop()
    for n in range(20):
        firm.send(f"35=AE|571=B{n}|{CALL}|32=1|31=2|75={DAY}|552=1|54=1|1=A1")
        firm.send(f"35=AL|710=X{n}|709=1|712=1|715={DAY}|1=A1|{CALL}|702=1|704=1")
        firm.send(f"35=AE|571=S{n}|55=IBM|32=100|31=160|75={DAY}|552=1|54=2|1=A1")
        firm.send(f"35=AL|710=P{n}|709=5|712=1|715={DAY}|1=A1|55=IBM|702=1|704=1")  # refused: the shares are sold
    workers.start()
    assert [report.rows["FIN"] for report in firm.ask()[1]] == ["0/0", "0/0"]
    assert {(answer[710][0], answer[722]) for answer in firm.wait("AM", 40)} == {("X", "0"), ("P", "2")}


def test_firm_wide_requests_and_a_subscription_stay_right_while_a_worker_is_killed(workers, firm):
    first, second = workers.start().ready(), workers.start(1).ready()
    first.logs("ready, with", 2)
    accounts, rounds = [f"A{number}" for number in range(12)], 60
    for number in range(rounds):
        firm.send(*(adjust(f"L{number}", 1, account=account) for account in accounts))
        firm.send(f"35=AN|710=N{number}" + "|263=1" * (number == 5))
        if number == 20:
            firm.wait("AO", 15)
            first.kill()
        firm.read(0.05)
    firm.wait("AP", len(accounts) * (rounds + rounds - 6))
    reports = of_kind(firm.settle(), "AP")
    assert [acknowledgement[727] for acknowledgement in of_kind(firm.received, "AO")] == ["12"] * rounds
    for number in range(rounds):
        assert [report.final_long for report in reports if report[710] == f"N{number}"] == [number + 1] * 12
    followed = [report for report in reports if report.headers["request-id"] == "N5"]
    assert [report[325] for report in followed[:13]] == [None] * 12 + ["Y"]
    for account in accounts:
        assert [report.final_long for report in followed if report[1] == account] == list(range(6, rounds + 1))
    assert second.process.poll() is None


def day_of_trading():
    sides = [f"552=2|54=1|1=A{number}|54=2|1=B{number % 7}" for number in range(40)]
    return [
        [f"35=AE|571=F{n}|{ES}|32={n + 1}|31=5000|75={DAY}|{both}" for n, both in enumerate(sides)],
        [f"35=AE|571=O{n}|{CALL}|32={n + 2}|31=3|75={DAY}|{both}" for n, both in enumerate(sides)],
        [f"35=AL|710=D{n}|709=2|712=1|715={DAY}|1=A{n}|{CALL}|702=1|704=1" for n in range(40)],
        [f"35=W|{ES}|268=1|269=6|270=5001|272={DAY}", f"35=W|55=IBM|268=1|269=6|270=160|272={DAY}"],
        [f"35=AN|710=S1|263=1|715={DAY}"],
        [f"35=h|335=C1|336=1|340=3|75={DAY}"],
        [f"35=AE|571=LATE|{ES}|32=1|31=5000|75={DAY}|{sides[0]}"],
        [adjust("LATE", 1)],
        [f"35=AN|710=CLOSED|715={DAY}", "35=AN|710=NEXT"],
    ]


def play_through_kills(workers, firm, story, sabotages):
    """Return the replies to a story, which must be those of a book that never crashed. Each sabotage kills a worker."""
    calm = Book()
    expected = [reply for texts in story for text in texts for reply in calm.send(text)]
    for number, sabotage in enumerate(sabotages):
        worker = workers.start(sabotage=sabotage, chunk_bytes=3000)
        if number == 0:
            worker.ready()
            for texts in story:
                firm.send(*texts)
        assert worker.exit_code() == -signal.SIGKILL, sabotage
    workers.start(1)
    wait_until(lambda: len(firm.read()) >= len(expected), "every reply")
    assert sorted(reply.timeless() for reply in firm.settle()) == sorted(reply.timeless() for reply in expected)
    return expected


@pytest.mark.parametrize("steps", ["survey shorts settle", "exercise"])
def test_a_worker_killed_in_each_round_of_a_close_changes_no_reply(workers, firm, steps):
    """Exercising has a run of its own, since it may come before or after the sequencer starts the last round."""
    stages = ["keeper"] if steps == "exercise" else ["sequencer", "keeper"]
    rounds = [["kill_in_close", stage, step] for step in steps.split() for stage in stages]
    replies = play_through_kills(workers, firm, day_of_trading(), rounds)
    assert len(of_kind(replies, "AW")) == 7
    assert any("ASF" in reply.rows for reply in replies)


def test_a_worker_killed_in_each_part_of_a_reopening_changes_no_reply(workers, firm):
    reopen = f"35=h|336=1|340=2|75={DAY}"
    story = [
        *day_of_trading(),
        [f"35=AE|571=SOLD|55=IBM|32=50|31=160|75={DAY}|552=1|54=2|1=A0"],  # half of what the close delivered
        [reopen, reopen],
        [f"35=AN|710=REOPENED|715={DAY}", "35=AN|710=AFTER|1=A0|55=IBM"],
        [f"35=W|{ES}|268=1|269=6|270=5002|272={DAY}", f"35=h|336=1|340=3|75={DAY}"],
        [f"35=AN|710=MENDED|715={DAY}"],
    ]
    parts = [["kill_in_close", stage, step] for step in ("reopen", "take back") for stage in ("sequencer", "keeper")]
    replies = play_through_kills(workers, firm, story, parts)
    assert [notice[705].startswith("-") for notice in of_kind(replies, "AW")] == [False] * 7 + [True] * 7 + [False] * 7
    assert [reject[372] for reject in of_kind(replies, "j")] == ["h"]
    assert [report.rows["FIN"] for report in of_kind(replies, "AP") if report[710] == "AFTER"] == ["0/50", "2/0"]


def test_a_worker_killed_while_the_sequencer_waits_for_a_keeper_changes_no_reply(workers, firm):
    """The second exercise needs the terms that the first taught. Each trade in shares needs an account's type."""
    bare, shares = "55=IBM|541=20260317|201=1|202=150", f"55=MSFT|32=1|31=400|75={DAY}|552=2|54=2|1=B1|54=1"
    story = [
        [f"35=AE|571=O{n}|{bare}|32=1|31=3|75={DAY}|552=1|54=1|1=A{n}" for n in (1, 2)],
        [f"35=AL|710=X{n}|709=1|712=1|715={DAY}|1=A{n}|{call}|702=1|704=1" for n, call in ((1, CALL), (2, bare))],
        [adjust("REFUSED", -1, account="A3", more="712=1|718=1|581=1")],
        [f"35=AE|571=BOOKED|{shares}|1=A3|581=3", f"35=AE|571=REFUSED|{shares}|1=A3|581=1"],
        ["35=AN|710=N1|55=MSFT"],
    ]
    waits = [["kill_in_wait", stage, subject] for subject in ("terms", "origin") for stage in ("sequencer", "keeper")]
    replies = play_through_kills(workers, firm, story, waits)
    assert [answer[722] for answer in of_kind(replies, "AM")] == ["0", "0", "2"]
    assert [reject[379] for reject in of_kind(replies, "j")] == ["REFUSED"]
    assert sorted(report.rows["FIN"] for report in of_kind(replies, "AP")) == ["0/1", "1/0"]


def test_a_close_is_refused_while_a_transaction_hides_input(workers, firm):
    workers.start(open_transaction_wait_seconds=1).ready()
    other = firm.new_producer(**{"transactional.id": firm.topic("other")})
    other.init_transactions()
    other.begin_transaction()
    other.produce(firm.topic("in.al"), wire(adjust("L1", 1)))
    other.flush()
    firm.send(f"35=h|336=1|340=3|75={DAY}")
    assert "open transaction" in firm.wait("j")[0][58]
    other.commit_transaction()
    firm.answered_once(["L1"])
