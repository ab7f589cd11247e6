"""A backup that is taken while the faults go on, and the book that it makes, held against the model."""

import json
import time
from itertools import islice

from tests.chaos.checker import Checker
from tests.model.fields import business_day
from tests.support.broker import wait_until
from tests.support.firm import Firm
from tests.support.fix import DAY
from tests.support.workers import Workers, posbook

_MOST_TRIES = 10


def take_backup(workers, path):
    """An outage of Kafka may fail an attempt. That must be told in one line, and leave no file."""
    for _ in range(_MOST_TRIES):
        result = posbook(
            "backup", path, "--json", "--brokers", workers.brokers, "--prefix", workers.prefix, timeout=3600
        )
        if result.returncode == 0:
            return json.loads(result.stdout)
        assert "Traceback" not in result.stderr, result.stderr
        assert not any(text in result.stderr for text in ("has lost", "cannot be brought")), result.stderr
        assert not list(path.parent.glob(f"*{path.name}*"))
        time.sleep(2)
    raise AssertionError(f"no backup in {_MOST_TRIES} tries: {result.stderr}")


def check_backup(workers, run, backup):
    """Every position and trade of every firm, on the last closed date and the next two, as of the backup's number."""
    checker, number = Checker(run.generator.settings), backup["sequence_number"]
    with run.sent_path.open() as sent:
        for text, time_ms in map(json.loads, islice(sent, number)):
            checker.model.apply(text, time_ms)
    checker.sent, first = number, backup["last_closed"] or DAY
    (folder := workers.folder / "imported").mkdir()
    with Workers(workers.brokers, "imported", folder) as new, Firm(new.brokers, new.prefix) as firm:
        place = ("--brokers", new.brokers, "--prefix", new.prefix)
        result = posbook("import", backup["file"], "--partitions", 3, *place, timeout=3600)
        assert result.returncode == 0, result.stderr
        new.start(**run.supervisor.settings).ready()
        for sender in run.generator.firms:
            for date in (first, business_day(first, 1), business_day(first, 2)):
                checker.expect(text := f"35=AN|49={sender}|710=BACKUP|715={date}|724=1", time_ms)
                firm.send(text)

        def is_answered():
            for reply in firm.read(0.1):
                if reply.topic != "delivery":  # those are of the files that were in flight
                    checker.hear(reply)
            firm.received.clear()
            return not checker.outstanding()

        wait_until(is_answered, "the imported book's reports", 1800)
        new.is_quiet = True
    return {"sequence_number": number, "entries": backup["entries"], "replies": checker.heard}
