"""Faust tables whose partitions are our stores. Faust restores them; only a commit writes to them."""

from collections.abc import Iterable
from typing import Any, NoReturn

import faust
from faust.stores.base import SerializedStore
from faust.tables import manager, recovery
from faust.types import TP, EventT

from posbook.engine.failure import die
from posbook.engine.store import Store
from posbook.engine.transport import Fetch
from posbook.errors import PosbookError
from posbook.metrics import metrics


def restore(store: Store, fetch: Fetch) -> None:
    """Write a fetch of the changelog into the store. A fetch may overlap what the store has, but must leave no gap."""
    reached = store.stamp.next_offset
    if fetch.start > reached:
        raise PosbookError(f"restoring {store.path} would skip offsets {reached} to {fetch.start - 1}")
    if fetch.end > reached:
        writes = ((record.key, record.value) for record in fetch.records if record.offset >= reached)
        store.write(writes, fetch.end, is_current=False)
        metrics().restored.inc(len(fetch.records))


class Partitions(SerializedStore[bytes, bytes]):
    """This is the store that Faust sees. It passes what Faust restores to the store of each partition."""

    def _store(self, changelog: TP) -> Store | None:
        store: Store | None = self.app.tasks.store(changelog)  # type: ignore[attr-defined]
        return store

    def persisted_offset(self, tp: TP) -> int | None:
        """Return the last changelog offset that the partition's store has, or None if it is not open."""
        store = self._store(tp)
        return None if store is None else store.stamp.next_offset - 1

    def apply_changelog_batch(self, batch: Iterable[EventT[Any]], to_key: Any, to_value: Any) -> None:
        """Write restored records into their stores. An error ends the process; Faust would log it and go on."""
        for event in batch:
            fetch: Any = event.message.value
            if (store := self._store(fetch.place)) is not None:
                try:
                    restore(store, fetch)
                except Exception as error:
                    die(error)

    def _outside_a_transaction(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise NotImplementedError("a table is read and written through a Transaction")

    _get = _set = _del = _iterkeys = _itervalues = _iteritems = _size = _contains = _outside_a_transaction
    _clear = reset_state = backup_partition = restore_backup = _outside_a_transaction


class FaustTable(faust.Table[bytes, bytes]):
    """This Faust table keeps its partitions in our stores."""

    def _new_store(self) -> Partitions:
        return Partitions("rocksdb://", self.app, self, table_name=self.name, loop=self.loop)


class Recovery(recovery.Recovery):
    """This is Faust's recovery of tables, changed to end the process when it times out."""

    async def _wait(self, coro: Any, timeout: Any = None) -> None:
        """Faust takes a timeout for a stop, and would leave its only loop of recovery for good."""
        try:
            await super()._wait(coro, timeout)
        except recovery.ServiceStopped:
            if not (self.should_stop or self.app.should_stop):
                die(PosbookError("Kafka did not answer while the tables were being restored; nothing is lost"))
            raise


class TableManager(manager.TableManager):
    """This is Faust's table manager, with our recovery in the place of its own."""

    @property
    def recovery(self) -> recovery.Recovery:
        """Return the service that restores the tables, making it on first use."""
        if self._recovery is None:
            self._recovery = Recovery(self.app, self, beacon=self.beacon, loop=self.loop)
        return self._recovery
