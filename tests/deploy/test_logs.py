"""A worker's log."""

import json
import subprocess
import sys
from datetime import datetime, timedelta

from tests.support.day import SENDERS
from tests.support.fix import adjust

SCRIPT = r"""
import logging, sys, warnings
from posbook.cli import logs
from posbook.settings import Settings

logs.start(Settings(log_format=sys.argv[1], log_level="warning"))
log = logging.getLogger("posbook")
log.info("too low")
logging.getLogger("faust").warning("every rebalance brings this")
warnings.warn("a library's own affair")
log.warning("two\nlines")
log.error("with a cause", exc_info=KeyError("the cause"))
"""


def logged(log_format):
    return subprocess.run(
        [sys.executable, "-c", SCRIPT, log_format], capture_output=True, text=True
    ).stderr.splitlines()


def test_an_entry_is_one_line_of_json():
    first, second = map(json.loads, logged("json"))
    assert (first["level"], first["logger"], first["message"]) == ("warning", "posbook", "two\nlines")
    assert datetime.fromisoformat(first["time"]).utcoffset() == timedelta(0)
    assert second["traceback"] == "KeyError: 'the cause'"


def test_text_cannot_be_made_to_look_like_two_entries():
    assert logged("text")[0].endswith(" warning posbook: two lines")


def test_traffic_refusals_and_rebalances_log_only_who_has_which_tasks(workers, firm):
    first = workers.start(config=SENDERS, partitions=2).ready()
    firm.send(*(adjust(f"L{number}", 1) for number in range(100)), adjust("bad", "many"))
    second = workers.start(1, SENDERS).ready()
    firm.produce("in.al", b"garbage")
    assert firm.total() == 100
    first.stop()
    assert firm.total() == 100
    second.stop()
    for worker in (first, second):
        warning, *entries, last = map(json.loads, worker.log.splitlines())
        assert warning["level"] == "warning"
        assert warning["message"].endswith("so they can create positions: FIRM1, FIRM2")
        assert {(entry["level"], entry["message"].partition(",")[0]) for entry in entries} == {("info", "ready")}
        assert len(entries) <= 3
        assert last["message"] == "stopped"
