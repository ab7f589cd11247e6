"""The demo's worker, as a process of its own."""

import os
import re
import subprocess
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Thread

from posbook.errors import PosbookError
from posbook.settings import ENVIRONMENT_PREFIX


class Worker:
    """This follows the output of the demo's worker. Making one waits until the worker is ready."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process, self._last_line = process, deque(["it said nothing"], maxlen=1)
        self.brokers = ""
        for line in process.stdout or ():
            self._last_line.append(line)
            if found := re.search(r"embedded broker at (\S+);", line):
                self.brokers = found[1]
            if "ready, with " in line:
                break
        else:
            raise PosbookError(f"the demo's worker did not start: {self._last_words()}")
        # A pipe that nobody reads would fill up, and the worker would wait for ever at its next log line.
        self._listener = Thread(target=self._last_line.extend, args=(process.stdout,), daemon=True)
        self._listener.start()

    def check(self) -> None:
        """Raise PosbookError, with the worker's last line, if it has stopped."""
        if self._process.poll() is not None:
            self._listener.join()
            raise PosbookError(f"the demo's worker has stopped: {self._last_words()}")

    def _last_words(self) -> str:
        return self._last_line[0].strip().removeprefix("posbook: ")


@contextmanager
def started(out_dir: Path, http_port: int | None) -> Iterator[Worker]:
    """Start a worker on the embedded broker, yield it when it is ready, and stop it afterwards."""
    command = [sys.executable, "-m", "posbook", "run", "--embedded", "--out-dir", str(out_dir)]
    command += [] if http_port is None else ["--http-port", str(http_port)]
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ENVIRONMENT_PREFIX)}
    environment["POSBOOK_LOG_FORMAT"] = "text"
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=environment
    ) as process:
        try:
            yield Worker(process)
        finally:
            process.terminate()
            process.wait()
