"""A timeout for a library that waits without one."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress


class Watchdog:
    """A watchdog shuts a socket down unless it is fed in time, which wakes whatever waits on that socket."""

    def __init__(self, connection: socket.socket, timeout_seconds: float) -> None:
        self._connection, self._timeout_seconds = connection, timeout_seconds
        self._stopped, self._expired = threading.Event(), False
        self.feed()
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()

    def feed(self) -> None:
        """Start the timeout again from now."""
        self._deadline = time.monotonic() + self._timeout_seconds

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Run a block under a fresh timeout. If that expires, raise TimeoutError in place of the library's error."""
        self.feed()
        try:
            yield
        except Exception:
            if not self._expired:
                raise
        if self._expired:
            raise TimeoutError

    def stop(self) -> None:
        """End the watchdog's thread, and leave the socket as it is."""
        self._stopped.set()

    def _watch(self) -> None:
        while not self._stopped.wait(self._deadline - time.monotonic()):
            if time.monotonic() >= self._deadline:
                self._expired = True
                with suppress(OSError):
                    self._connection.shutdown(socket.SHUT_RDWR)
                return
