"""Retrying, giving up, and keeping destinations apart."""

import threading
import time

import pytest

from posbook.errors import BrokenInvariantError
from posbook.sinks import OtherContentError, delivery_queue
from posbook.sinks.delivery_queue import Delivery, DeliveryQueue
from tests.support.broker import wait_until


@pytest.fixture
def start(monkeypatch):
    monkeypatch.setattr(delivery_queue, "_FIRST_DELAY_SECONDS", 0.02)
    monkeypatch.setattr(delivery_queue, "_LONGEST_DELAY_SECONDS", 0.2)
    started = []
    yield lambda deadline, wake=lambda: None: started.append(DeliveryQueue(wake, deadline)) or started[-1]
    for each in started:
        each.closed.set()


def delivery(attempt, destination="one"):
    return Delivery(destination, attempt, lambda reason: f"failed: {reason}")


def raising(error, calls, seconds=0):
    def attempt():
        calls.append(time.monotonic())
        time.sleep(seconds)
        raise error

    return attempt


def results(running, count):
    wait_until(lambda: len(running.finished) >= count, lambda: f"{count} results, not {running.finished}", 30)
    return list(running.finished)


@pytest.mark.sshd
def test_destinations_in_trouble_delay_no_other_and_get_their_files_when_they_return(serve, sink_of, start):
    troubled = {"hangs": serve("sftp"), "down": serve("s3"), "full": serve("ftp"), "refuses": serve("ftps")}
    healthy, running = serve("ftp"), start(120)
    hanging = troubled["hangs"].hang()
    troubled["down"].stop()
    troubled["full"].fill()
    troubled["refuses"].refuse_logins()

    def submit(label, server):
        sink = sink_of(server, timeout_seconds=120)
        for name in ("1.fix", "2.fix"):
            running.submit(delivery(lambda name=name: sink.publish("", name, _write) and (label, name), label))

    for label, server in troubled.items():
        submit(label, server)
    assert hanging.wait(20)
    submit("healthy", healthy)
    assert results(running, 2) == [("healthy", "1.fix"), ("healthy", "2.fix")]
    for server in troubled.values():
        server.recover()
    finished = results(running, 10)
    for label, server in troubled.items():
        assert [name for each, name in finished if each == label] == ["1.fix", "2.fix"]
        assert (server.files(), server.leftovers()) == ({"1.fix": b"report", "2.fix": b"report"}, [])


def _write(to):
    to.write(b"report")


def test_the_delay_doubles_up_to_a_limit(start):
    running, delays = start(60), []
    running.closed.wait = lambda seconds: delays.append(seconds) or len(delays) == 6
    running.submit(delivery(raising(OSError("down"), [])))
    wait_until(lambda: len(delays) == 6, "six attempts")
    assert delays == [0.02, 0.04, 0.08, 0.16, 0.2, 0.2]


def test_the_deadline_ends_it_with_the_last_reason(start):
    running, calls, started = start(0.3), [], time.monotonic()
    running.submit(delivery(raising(OSError(28, "No space left on device"), calls)))
    assert results(running, 1) == ["failed: No space left on device"]
    assert calls and time.monotonic() - started >= 0.3


@pytest.mark.parametrize("error", [OtherContentError("taken"), BrokenInvariantError("taken")])
def test_what_cannot_get_better_is_tried_once(error, start):
    running, calls = start(60), []
    running.submit(delivery(raising(error, calls)))
    assert results(running, 1) == ["failed: taken"] and len(calls) == 1


def test_overdue_files_behind_a_server_that_hangs_do_not_each_wait_for_it(start):
    running, calls = start(0.05), []
    for _ in range(20):
        running.submit(delivery(raising(TimeoutError(), calls, 0.5)))
    assert results(running, 20) == ["failed: TimeoutError"] * 20 and len(calls) == 1
    running.submit(delivery(lambda: "delivered"))
    assert results(running, 21)[-1] == "delivered"


def test_an_overdue_file_behind_one_that_failed_for_its_own_reason_is_still_tried(start):
    running = start(0.05)
    running.submit(delivery(raising(OSError("too large"), [], 0.2)))
    running.submit(delivery(lambda: "delivered"))
    assert results(running, 2) == ["failed: too large", "delivered"]


def test_a_wake_that_fails_does_not_strand_the_queue(start, caplog):
    running = start(60, wake=raising(RuntimeError("no loop"), []))
    running.submit(delivery(lambda: 1))
    running.submit(delivery(lambda: 2))
    assert results(running, 2) == [1, 2] and "no loop" in caplog.text


def test_a_closed_delivery_queue_neither_retries_nor_announces(start):
    running, threads = start(60), []

    def attempt():
        running.closed.set()
        threads.append(threading.current_thread())
        raise OSError("down")

    running.submit(delivery(attempt))
    running.submit(delivery(attempt))
    wait_until(lambda: threads and not threads[0].is_alive(), "the thread's end")
    assert len(threads) == 1 and not running.finished


def test_without_a_deadline_each_delivery_is_tried_once_on_the_callers_thread(start):
    running = start(None)
    running.submit(delivery(raising(TimeoutError("slow"), [])))
    running.submit(delivery(threading.current_thread))
    assert list(running.finished) == ["failed: slow", threading.current_thread()]
