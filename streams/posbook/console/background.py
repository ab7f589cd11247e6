"""Work that goes on only while somebody is looking at it, and whose failure is only ever shown."""

import logging
from collections.abc import Callable
from threading import Event, Thread
from time import monotonic, thread_time
from typing import Generic, TypeVar

from confluent_kafka import KafkaException

from posbook.engine.failure import describe
from posbook.errors import PosbookError

log = logging.getLogger("posbook")

T = TypeVar("T")

_RETRY_SECONDS = 3
_SAMPLE_SECONDS, _SAMPLER_IDLE_SECONDS, _STALE_SECONDS = 2, 10, 20
# A costly sample is taken less often, so that it has a tenth of the worker's time at most.
_REST_PER_SECOND_OF_WORK = 9


def told(error: Exception) -> str:
    """Return an error as text for the page and the log."""
    if isinstance(error, KafkaException):
        return f"Kafka: {describe(error)}"
    return str(error) if isinstance(error, PosbookError) else f"{type(error).__name__}: {error}"


class Background:
    """This calls `work` again and again on its own thread, while somebody is looking.

    The thread is a daemon, as a call to Kafka can outlast a clean stop.
    """

    def __init__(self, name: str, work: Callable[[], None], idle_seconds: float) -> None:
        self._name, self._work, self._idle_seconds = name, work, idle_seconds
        self._stopped = Event()
        self._thread: Thread | None = None
        self.looked_at = monotonic()
        self.problem: str | None = None

    def look(self) -> None:
        """Note that somebody is looking, and start the thread if it is not running. Call it from one thread only."""
        self.looked_at = monotonic()
        if self.is_wanted() and (self._thread is None or not self._thread.is_alive()):
            self._thread = Thread(target=self._run, name=f"console-{self._name}", daemon=True)
            self._thread.start()

    def is_wanted(self) -> bool:
        """Return whether the work should go on: somebody looked lately, and it has not been stopped."""
        return not self._stopped.is_set() and monotonic() - self.looked_at < self._idle_seconds

    def rest(self, seconds: float) -> None:
        """Sleep for this long, or until the work is stopped."""
        self._stopped.wait(seconds)

    def stop(self) -> None:
        """Tell the work to end for good, without waiting for it."""
        self._stopped.set()

    def join(self, deadline: float) -> None:
        """Wait for the thread to end, until `deadline` on the monotonic clock at most."""
        if self._thread is not None:
            self._thread.join(max(deadline - monotonic(), 0))

    def _run(self) -> None:
        while self.is_wanted():
            try:
                self._work()
            except Exception as error:
                if told(error) != self.problem and self.is_wanted():
                    is_bug = not isinstance(error, PosbookError | KafkaException)
                    log.warning("the console cannot read %s: %s", self._name, told(error), exc_info=is_bug)
                self.problem = told(error)
                self.rest(_RETRY_SECONDS)


class Sampler(Generic[T]):
    """A sampler keeps the latest result of a slow call. All who look share it, and no request waits for Kafka."""

    def __init__(self, name: str, take: Callable[[], T]) -> None:
        self._take, self._due_at = take, 0.0
        self._value: T | None = None
        self.background = Background(name, self._sample, _SAMPLER_IDLE_SECONDS)

    def latest(self) -> dict[str, object]:
        """Return the latest result, whether it is stale, and any problem. Asking keeps the sampling going."""
        self.background.look()
        is_stale = self._value is not None and monotonic() - self._due_at > _STALE_SECONDS
        return {"value": self._value, "is_stale": is_stale, "problem": self.background.problem}

    def _sample(self) -> None:
        began = thread_time()
        self._value, self.background.problem = self._take(), None
        seconds = max(_SAMPLE_SECONDS, (thread_time() - began) * _REST_PER_SECOND_OF_WORK)
        self._due_at = monotonic() + seconds
        self.background.rest(seconds)
