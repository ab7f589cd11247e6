"""Writing files outside any transaction, with a queue, a thread and a backoff for each destination."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from posbook.errors import BrokenInvariantError
from posbook.sinks.sink import PermanentError

log = logging.getLogger("posbook")

T = TypeVar("T")

_FIRST_DELAY_SECONDS = 0.5
_LONGEST_DELAY_SECONDS = 30.0


@dataclass(frozen=True)
class Delivery(Generic[T]):
    """A delivery says how to write one file, and what its result is if that is given up.

    `attempt` may be called many times, so it must give the same bytes each time.
    """

    destination: str
    attempt: Callable[[], T]
    give_up: Callable[[str], T]


class DeliveryQueue(Generic[T]):
    """This queue tries each destination's deliveries in turn, until they succeed or are given up.

    Results gather in `finished`. With no deadline, a delivery is tried once, on the caller's thread.
    """

    def __init__(self, wake: Callable[[], None], deadline_seconds: float | None) -> None:
        self.finished: deque[T] = deque()
        self.closed = threading.Event()
        self._wake, self._deadline_seconds = wake, deadline_seconds
        self._queues: dict[str, deque[tuple[Delivery[T], float]]] = {}
        self._timed_out: dict[str, tuple[float, str]] = {}
        self._lock = threading.Lock()

    def submit(self, delivery: Delivery[T]) -> None:
        """Queue a delivery behind the others for its destination, or run it now if there is no deadline."""
        if self._deadline_seconds is None:
            self._run(delivery, 0)
            return
        with self._lock:
            queue = self._queues.setdefault(delivery.destination, deque())
            queue.append((delivery, time.monotonic() + self._deadline_seconds))
            if len(queue) == 1:
                threading.Thread(target=self._serve, args=(delivery.destination,), name="delivery", daemon=True).start()

    def _serve(self, destination: str) -> None:
        queue = self._queues[destination]
        while not self.closed.is_set():
            try:
                self._run(*queue[0])
            except Exception:
                # No other thread would ever serve what is queued behind it.
                log.exception("cannot pass on the outcome of a report file for %s", destination)
            with self._lock:
                queue.popleft()
                if not queue:
                    del self._queues[destination]
                    self._timed_out.pop(destination, None)
                    return

    def _run(self, delivery: Delivery[T], deadline: float) -> None:
        # Without this, each overdue file behind a server that hangs would wait out a timeout of its own.
        when, cause = self._timed_out.get(delivery.destination, (0, ""))
        if 0 < deadline <= when:
            self._give_up(delivery, cause)
            return
        delay_seconds = _FIRST_DELAY_SECONDS
        while True:
            try:
                result = delivery.attempt()
                break
            except Exception as error:
                if self.closed.is_set():
                    return
                cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
                if isinstance(error, TimeoutError):
                    self._timed_out[delivery.destination] = time.monotonic(), cause
                if isinstance(error, PermanentError | BrokenInvariantError) or time.monotonic() >= deadline:
                    self._give_up(delivery, cause)
                    return
                log.warning("cannot write a report file for %s, and will try again: %s", delivery.destination, cause)
            if self.closed.wait(min(delay_seconds, max(deadline - time.monotonic(), 0))):
                return
            delay_seconds = min(2 * delay_seconds, _LONGEST_DELAY_SECONDS)
        self._timed_out.pop(delivery.destination, None)
        self._finish(result)

    def _give_up(self, delivery: Delivery[T], cause: str) -> None:
        log.error("giving up a report file for %s: %s", delivery.destination, cause)
        self._finish(delivery.give_up(cause))

    def _finish(self, result: T) -> None:
        self.finished.append(result)
        if not self.closed.is_set():
            self._wake()
