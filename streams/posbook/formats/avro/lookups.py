"""Writers' schemas by id, for a caller that must not block."""

import logging
import time
from collections.abc import Callable
from threading import Event, Thread

from posbook.errors import OutageError
from posbook.formats.avro.writer_schemas import WriterSchema
from posbook.formats.unreadable import UnreadableError

log = logging.getLogger(__name__)

_WAIT_SECONDS = 0.05
_RETRY_SECONDS = 0.5
_WARNING_SECONDS = 30
# An id that is unknown now may be registered next, so a refusal is kept only for the retry that waits for it.
_REFUSAL_KEPT_SECONDS = 10


class _Lookup:
    def __init__(self, fetch: Callable[[int], WriterSchema], schema_id: int) -> None:
        self.done, self.done_at = Event(), 0.0
        self.result: WriterSchema | Exception = OutageError(f"the Schema Registry has not yet given schema {schema_id}")
        Thread(target=self._run, args=(fetch, schema_id), name="schema-lookup", daemon=True).start()

    def _run(self, fetch: Callable[[int], WriterSchema], schema_id: int) -> None:
        try:
            self.result = fetch(schema_id)
        except Exception as error:  # the caller raises it
            self.result = error
        self.done_at = time.monotonic()
        self.done.set()

    def is_stale(self) -> bool:
        if not self.done.is_set() or isinstance(self.result, WriterSchema):
            return False
        kept_seconds = _RETRY_SECONDS if isinstance(self.result, OutageError) else _REFUSAL_KEPT_SECONDS
        return time.monotonic() - self.done_at > kept_seconds


class Lookups:
    """A cache that fetches each schema once, on a thread. Unless `patient`, a caller does not wait for it."""

    def __init__(self, fetch: Callable[[int], WriterSchema], patient: bool) -> None:
        self._fetch, self._patient = fetch, patient
        self._lookups: dict[int, _Lookup] = {}
        self._waiting_ends = self._warned_at = -float("inf")

    def schema_with_id(self, schema_id: int) -> WriterSchema:
        """Return a writer's schema. Raises UnreadableError for an unknown id, and OutageError until it has come."""
        lookup = self._lookups.get(schema_id)
        if lookup is None or lookup.is_stale():
            lookup = self._lookups[schema_id] = _Lookup(self._fetch, schema_id)
            lookup.done.wait(None if self._patient else self._seconds_to_wait())
        result = lookup.result
        if isinstance(result, WriterSchema):
            return result
        if isinstance(result, UnreadableError) or self._patient:
            del self._lookups[schema_id]
        elif lookup.done.is_set() and time.monotonic() - self._warned_at > _WARNING_SECONDS:
            self._warned_at = time.monotonic()
            log.warning("%s; the input waits for it", result)
        raise result.with_traceback(None)

    def _seconds_to_wait(self) -> float:
        """Lookups in a row share one allowance, so that a batch of unknown ids cannot hold the caller for long."""
        now = time.monotonic()
        if now > self._waiting_ends + _WAIT_SECONDS:
            self._waiting_ends = now + _WAIT_SECONDS
        return max(self._waiting_ends - now, 0)
