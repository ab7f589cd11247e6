"""Whether `verify` and `explain` slow down as a book ages. Two books take turns, one with ten times the closed days."""

import json
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing
from datetime import date, timedelta
from pathlib import Path
from statistics import median

from benchmarks.firm import ACCOUNTS, TODAY, Firm, framed
from benchmarks.workers import Workers

# With history_days = 1 the tables stop growing after three closes, or four across a weekend.
_YOUNG_DAYS, _OLD_DAYS, _TURNS, _POSTINGS = 4, 40, 5, 5


class _Book:
    """Each closed day has the same trades. The open day has as many again, and the position that is explained."""

    def __init__(self, stack, beside, days, history_days, trades, is_archived):
        command, brokers, prefix = beside.workers.command, beside.workers.place[1], f"{beside.prefix}-{days}"
        archive = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        variables = [f"POSBOOK_HISTORY_DAYS={history_days}", *[f"POSBOOK_ARCHIVE_TO={archive}"] * is_archived]
        self.workers = Workers(["env", *variables, *command], brokers, prefix)
        stack.callback(shutil.rmtree, self.workers.folder)
        stack.enter_context(closing(self.workers)).start()
        self.firm, self.backup = stack.enter_context(closing(Firm(brokers, prefix, self.workers))), None
        self.firm.connect()
        if is_archived:
            self._fill_archive(archive, days, trades)
            return
        for back in range(days, 0, -1):
            self._trade(_day(back), trades)
            self.run("close-day", _day(back), "--timeout", "600")
        self.backup = self.workers.folder / "backup.avro"
        self.entries = json.loads(self.run("backup", self.backup, "--json"))["entries"]
        self._trade(TODAY, trades)
        self.firm.send(self.firm.adjustment("FEW", "ES") for _ in range(_POSTINGS))
        self.firm.ask("FEW")
        self.firm.drain()
        self.firm.check()

    def _fill_archive(self, archive, days, trades):
        """The position that is explained moves on the first three days, so it is in three files of either archive."""
        for index in range(days + 1):
            day = _day(days + 1 - index)
            self._trade(day, trades)
            few = (f"571=FEW{each}|55=ES|32=1|31=100|75={day}|552=2|54=1|1=FEW|54=2|1=A0" for each in range(_POSTINGS))
            self.firm.produce("ae", [framed("AE", each) for each in list(few)[index::3] if index < 3])
            self.firm.produce("ref", [framed("h", f"336=1|340=3|75={day}")])
            self.firm.ask("NOBODY")
        self.firm.drain()
        deadline = time.monotonic() + 600
        while len(list(archive.glob("closes/*.json"))) < days:  # the job must not run while commands are timed
            if time.monotonic() > deadline:
                raise RuntimeError(f"the archive is not whole:\n{self.workers.log()}")
            time.sleep(0.2)

    def _trade(self, day, count):
        def trade(number):
            sides = f"552=2|54=1|1=A{number % ACCOUNTS}|54=2|1=A{(number + 1) % ACCOUNTS}"
            return framed("AE", f"571=T{day}-{number}|55=S{number % 10}|32=1|31=100|75={day}|{sides}")

        self.firm.produce("ae", map(trade, range(count)))

    def run(self, *words):
        command = [*self.workers.command, *words, *self.workers.place]
        return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout

    def verify(self):
        said = self.run("verify", "--backup", self.backup)
        if "Replayed: from the backup" not in said:
            raise RuntimeError(f"nothing was replayed: {said}")

    def explain(self):
        if len(lines := self.run("explain", "FEW", "ES", "--firm", "FIRM1", "--json").splitlines()) != _POSTINGS:
            raise RuntimeError(f"not {_POSTINGS} postings: {lines}")


def _day(back):
    return (date.fromisoformat(TODAY) - timedelta(back)).strftime("%Y%m%d")


def _compare(firm, trades, history_days, commands, is_archived=False):
    firm.workers.end()  # each book needs a worker with this trial's setting
    with ExitStack() as stack:
        books = [_Book(stack, firm, days, history_days, trades, is_archived) for days in (_YOUNG_DAYS, _OLD_DAYS)]
        figures = {} if is_archived else {"old_backup_percent_of_young": 100 * books[1].entries / books[0].entries}
        for command in commands:
            turns = [[_milliseconds(getattr(book, command)) for book in books] for _ in range(_TURNS)]
            figures[f"{command}_young_ms"] = median(young for young, _ in turns)
            figures[f"{command}_old_ms"] = median(old for _, old in turns)
            figures[f"{command}_old_percent_of_young"] = median(100 * old / young for young, old in turns)
    return figures


def _milliseconds(command):
    began = time.monotonic()
    command()
    return (time.monotonic() - began) * 1000


def age(firm, trades):
    """Both books have history_days = 1, so their backups are of one size, and only their topics differ in length."""
    return _compare(firm, trades, 1, ("verify", "explain"))


def age_with_all_days_kept(firm, trades):
    """The old book's tables are larger too."""
    return _compare(firm, trades, 2 * _OLD_DAYS, ("explain",))


def age_with_an_archive(firm, trades):
    """The closed days are in a folder, and `explain` reads them there."""
    return _compare(firm, trades, 0, ("explain",), is_archived=True)
