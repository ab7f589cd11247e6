"""The trials. Each takes a firm whose worker has just been started on a new book, and returns its figures."""

import json
import shutil
import signal
import subprocess
import time
from contextlib import closing
from datetime import date, timedelta
from statistics import median

from benchmarks.firm import ACCOUNTS, TODAY, Firm, framed, request
from benchmarks.workers import Workers

_SMALL, _TURN = 10_000, 80_000  # positions, and adjustments


def _timed(firm, load):
    began, cpu = time.time(), firm.workers.cpu_seconds()
    firm.send(load)
    firm.drain()
    return time.time() - began, firm.workers.cpu_seconds() - cpu


def _wait(condition):
    deadline = time.time() + 600
    while not condition():
        if time.time() > deadline:
            raise RuntimeError("gave up waiting")
        time.sleep(0.02)


def throughput(firm, count):
    firm.connect()
    for size in (ACCOUNTS, count // 2, count):  # the first two warm up
        seconds, cpu_seconds = _timed(firm, [firm.adjustment() for _ in range(size)])
    return {
        "per_second": count / seconds,
        "cpu_us_each": cpu_seconds / count * 1e6,
        "megabytes": firm.workers.megabytes(),
    }


def latency(firm, seconds, rate=500):
    for warm_up in (1, 3):
        firm.pace(rate, warm_up)
        firm.drain()
    warm = len(firm.sent_at)
    firm.pace(rate, seconds)
    firm.drain()
    timed = sorted(firm.answered_at[each] - at for each, at in list(firm.sent_at.items())[warm:])
    return {f"p{rank}_ms": timed[len(timed) * rank // 100] * 1e3 for rank in (50, 99)}


def race(firm, count):
    """What the peers can do too."""
    return throughput(firm, count) | latency(firm, 8)


def two_workers(firm, count):
    firm.workers.start(1)
    _wait(lambda: "ready, with" in firm.workers.log(1))
    figures = {name: figure for name, figure in throughput(firm, count).items() if name != "megabytes"}
    for name, number in (("stop", signal.SIGTERM), ("kill", signal.SIGKILL)):
        first, ended_at = len(firm.sent_at), time.time()
        firm.workers.end(1, number)
        time.sleep(0.2)  # so that it answers none of these itself
        firm.send(firm.adjustment() for _ in range(100))
        firm.drain()
        # Until every partition answers again.
        figures[f"resume_after_{name}_s"] = (
            max(firm.answered_at[each] for each in list(firm.sent_at)[first : first + 100]) - ended_at
        )
        if name == "stop":
            firm.workers.running[1].wait()
            firm.workers.start(1)
            _wait(lambda: firm.workers.log(1).count("ready, with") > 1)
            firm.pace(100, 1)
            firm.drain()
    return figures


def report(firm, count):
    firm.connect()
    _timed(firm, [firm.adjustment() for _ in range(ACCOUNTS)])
    booking_seconds, _ = _timed(firm, [firm.adjustment("BIG", f"S{number}") for number in range(count)])
    began = time.time()
    request_id = firm.ask("BIG")
    firm.drain()
    firm.faults["wrong count"] += firm.reports[request_id] != count
    return {"booked_per_second": count / booking_seconds, "reports_per_second": count / (time.time() - began)}


def _scattered(firm, numbers, accounts):
    return [firm.adjustment(f"A{number % accounts}", f"S{number // accounts}") for number in numbers]


def _book(firm, positions, accounts):
    """Each position once, as one backlog. Return the seconds."""
    firm.connect()
    _timed(firm, _scattered(firm, [0], accounts))
    return _timed(firm, _scattered(firm, range(positions), accounts))[0]


def _rate(firm, positions, accounts):
    """Of adjustments all over the book. RocksDB is then left to finish, so that it slows nothing else."""
    seconds, _ = _timed(firm, _scattered(firm, ((firm.made * 7_919) % positions for _ in range(_TURN)), accounts))
    used = 0
    while (now := firm.workers.cpu_seconds()) - used > 0.1:
        used = now
        time.sleep(0.3)
    return _TURN / seconds


def _fill(firm, positions, accounts):
    """A shared machine's speed drifts by the minute, so the book takes turns with a small one in another worker."""
    booking_seconds, (_, brokers, _, prefix) = _book(firm, positions, accounts), firm.workers.place
    with (
        closing(Workers(firm.workers.command, brokers, f"{prefix}-small")) as workers,
        closing(Firm(brokers, f"{prefix}-small", workers)) as small,
    ):
        workers.start()
        _book(small, _SMALL, _SMALL // 100)
        turns = [(_rate(firm, positions, accounts), _rate(small, _SMALL, _SMALL // 100)) for _ in range(3)]
        small.check()
    shutil.rmtree(workers.folder)
    return {
        "booking_s": booking_seconds,
        "per_second": median(own for own, _ in turns),
        "percent_of_small": median(100 * own / of_small for own, of_small in turns),
        "peak_megabytes": firm.workers.peak_megabytes,
    }


def one_account(firm, positions):
    """A whole book in one account, and that account's report as a file."""
    figures, workers, notices = _fill(firm, positions, 1), firm.workers, firm.new_consumer("out.delivery")
    before = workers.peak_megabytes = workers.megabytes()
    began = time.time()
    firm.produce("an", [request("AN", "FILE", "A0", "724=0|725=1")])
    notice = json.loads(notices.poll(900).value())
    notices.close()
    firm.faults["wrong file"] += (notice["status"], notice["manifest"]["reports"]) != ("delivered", positions)
    return figures | {"file_s": time.time() - began, "file_growth_megabytes": workers.peak_megabytes - before}


def many_accounts(firm, positions):
    """A hundred futures in each account: restoring them to an empty disk, closing the day, and reopening it."""
    figures, workers = _fill(firm, positions, positions // 100), firm.workers
    workers.end(0, signal.SIGTERM)
    workers.running[0].wait()
    shutil.rmtree(workers.folder / "data0")
    began, ready = time.time(), workers.log().count("ready, with")
    workers.start()
    _wait(lambda: workers.log().count("ready, with") > ready)
    figures["restore_s"] = time.time() - began

    # With a price of the day before, the close pays each position, so the reopening has to change them all.
    yesterday = f"{date.fromisoformat(TODAY) - timedelta(1):%Y%m%d}"
    prices = f"167=FUT|200=202703|231=50|268=2|269=6|270=99|272={yesterday}|269=6|270=100|272={TODAY}"
    firm.produce("ref", [framed("W", f"55=S{number}|{prices}") for number in range(100)])
    variation = 50 * sum(firm.book.values())
    for name, paid in (("close", variation), ("reopen", -variation)):
        workers.peak_megabytes, began = workers.megabytes(), time.time()
        command = [*workers.command, f"{name}-day", TODAY, "--json", "--timeout", "3600", *workers.place]
        summary = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        figures |= {f"{name}_s": time.time() - began, f"{name}_peak_megabytes": workers.peak_megabytes}
        firm.faults[f"wrong {name}"] += (summary["positions"], summary["money"][""]["FMTM"]) != (positions, str(paid))
    return figures


def sequencer_alone(firm, count):
    """With a worker that has no other stage. The journal is read back to see when it is done."""
    from posbook.topology.records.bundles import RECORDS

    journal, commands = firm.new_consumer("journal"), 0
    for size in (ACCOUNTS, count):
        load = [firm.adjustment() for _ in range(size)]
        began, cpu = time.time(), firm.workers.cpu_seconds()
        firm.send(load)
        while commands < firm.made:
            commands += sum(
                len(RECORDS.decode(record.value())) for record in journal.consume(100, 0.02) if not record.error()
            )
    journal.close()
    return {
        "per_second": count / (time.time() - began),
        "cpu_us_each": (firm.workers.cpu_seconds() - cpu) / count * 1e6,
    }
