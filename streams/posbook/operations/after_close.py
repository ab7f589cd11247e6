"""Running jobs after each close, beside the sequencer and without holding it up.

Each attempt is a child process, which `job_process.py` runs. Nothing is stored of what has been done: every new owner
of the sequencer runs each job for the latest close, and the job itself finds out whether anything is left to do.
"""

import logging
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from posbook.book.dates import CALENDARS, Close
from posbook.book.keys import CALENDAR
from posbook.book.rules import RULES_VERSION
from posbook.engine.cluster import Cluster
from posbook.errors import PosbookError
from posbook.messages.values import shown
from posbook.metrics import metrics
from posbook.settings import Settings
from posbook.storage.table import Readable
from posbook.topology.records.journal import CONFIGURATION_KEY, CONFIGURATIONS

log = logging.getLogger("posbook")

_POLL_SECONDS = 0.25
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 1.0, 300.0


class Job(NamedTuple):
    """Work that follows a close, if `is_wanted` by the settings.

    `run` must be a module's own function, and safe to kill and to repeat. It is given the latest close, which may not
    be the only one since it last ran. It returns a line for the log, or None if there was nothing to do.
    """

    name: str
    is_wanted: Callable[[Settings], bool]
    run: Callable[[Cluster, Close], str | None]


class AfterClose:
    """Runs the jobs while this worker owns the sequencer. One that fails does not hold the others up."""

    def __init__(self, settings: Settings, jobs: Sequence[Job]) -> None:
        self._settings, self._jobs = settings, [job for job in jobs if job.is_wanted(settings)]
        self._runners: list[_Runner] = []
        for job in jobs:  # an alert on a counter's increase needs the series to start at zero
            metrics().after_close_failures.labels(job.name)
            metrics().after_close_pending.labels(job.name)

    def start(self, committed: Readable, folder: Path) -> None:
        """Begin to watch the sequencer's table. The jobs' temporary files go below the worker's `folder`."""
        self._runners = [_Runner(self._settings, job, committed, folder / "jobs" / job.name) for job in self._jobs]

    def stop(self) -> None:
        """Kill what is running, without waiting for it. The table is not read again."""
        while self._runners:
            self._runners.pop().stop()


class _Runner:
    """One job's thread."""

    def __init__(self, settings: Settings, job: Job, committed: Readable, scratch: Path) -> None:
        self._settings, self._job, self._committed, self._scratch = settings, job, committed, scratch
        self._pending = metrics().after_close_pending.labels(job.name)
        self._stopped, self._lock = threading.Event(), threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        threading.Thread(target=self._watch, name=f"after-close-{job.name}", daemon=True).start()

    def stop(self) -> None:
        with self._lock:
            self._stopped.set()
            self._pending.set(0)
            if self._child is not None:
                self._child.kill()

    def _watch(self) -> None:
        done, wait_seconds, retry_seconds = None, 0.0, _FIRST_RETRY_SECONDS
        while not self._stopped.wait(wait_seconds):
            wait_seconds = _POLL_SECONDS
            try:
                if (close := self._close_after(done)) is not None:
                    if said := self._attempt(close):
                        log.info("%s after the close of %s: %s", self._job.name, close.date, said)
                    done, retry_seconds = close, _FIRST_RETRY_SECONDS
                    self._pending.set(0)
            except Exception as error:  # whatever it is, the book goes on and the job is tried again
                if not self._stopped.is_set():
                    metrics().after_close_failures.labels(self._job.name).inc()
                    log.error("%s failed, and is tried again in %g s: %s", self._job.name, retry_seconds, error)
                    wait_seconds, retry_seconds = retry_seconds, min(2 * retry_seconds, _LONGEST_RETRY_SECONDS)

    def _close_after(self, done: Close | None) -> Close | None:
        """Return the latest close, unless it is `done`. After an upgrade, the new rules are journalled first."""
        with self._lock:
            if self._stopped.is_set():
                return None
            calendar = CALENDARS.get(self._committed, CALENDAR)
            if calendar is None or not calendar.closes or calendar.closes[-1] == done:
                return None
            self._pending.set(1)
            configuration = CONFIGURATIONS.get(self._committed, CONFIGURATION_KEY)
            return calendar.closes[-1] if configuration and configuration.rules_version == RULES_VERSION else None

    def _attempt(self, close: Close) -> str:
        """Run the job once, and return what it said. Its standard input stays open for as long as it is wanted."""
        with self._lock:
            if self._stopped.is_set():
                return ""
        shutil.rmtree(self._scratch, ignore_errors=True)  # what a crash of the machine has left
        self._scratch.mkdir(parents=True, exist_ok=True)
        with (
            tempfile.TemporaryDirectory(dir=self._scratch, ignore_cleanup_errors=True) as scratch,
            subprocess.Popen(
                [sys.executable, "-P", "-m", "posbook.operations.job_process", scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # Ctrl-C is for the worker, which then stops the job
            ) as child,
        ):
            assert child.stdin is not None and child.stdout is not None
            with self._lock:
                self._child = child
                if self._stopped.is_set():
                    child.kill()
            with suppress(BrokenPipeError):
                child.stdin.write(pickle.dumps((self._job.run, self._settings, close)))
                child.stdin.flush()
            lines = child.stdout.read().decode(errors="replace").splitlines()
            child.wait()
        said = shown(lines[-1], 1000) if lines else ""
        if len(lines) > 1:
            log.log(logging.WARNING if child.returncode else logging.DEBUG, "%s", "\n".join(lines[:-1]))
        if child.returncode:
            raise PosbookError(said or f"its process ended with status {child.returncode}")
        return said
