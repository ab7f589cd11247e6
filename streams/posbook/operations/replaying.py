"""Running a keeper over the journal again, apart from any worker. Its replies go nowhere."""

from collections.abc import Iterable, Iterator
from decimal import localcontext
from functools import cache

from msgspec import Raw

from posbook.book import upgrade
from posbook.book.numbers import EXACT
from posbook.engine.clients import first_offsets
from posbook.engine.cluster import Cluster
from posbook.engine.reading import read_committed
from posbook.engine.stage import Record, TaskContext
from posbook.engine.store import Store
from posbook.engine.transaction import Transaction
from posbook.errors import PosbookError
from posbook.settings import Settings
from posbook.storage.table import Readable
from posbook.topology.keeper.stage import Keeper
from posbook.topology.records.bundles import RECORDS
from posbook.topology.records.journal import (
    CONFIGURATION_KEY,
    CONFIGURATIONS,
    Command,
    Configure,
    Request,
    decode_command,
)
from posbook.topology.records.resumable import Progress
from posbook.topology.replies.outbox import Outbox
from posbook.topology.topics.names import Topics

CHUNK_BYTES = 4 << 20


def journal_of(cluster: Cluster, partition: int, start: int = 0) -> Iterator[Record]:
    """Return a journal partition's records from the offset `start`, which it must still have."""
    place = (Topics(cluster.settings.prefix).journal, partition)
    if (first := first_offsets(cluster.watermarks, [place])[place]) > start:
        raise PosbookError(
            f"{place[0]} partition {partition} has lost its first {first} offsets, so it cannot be replayed"
            + (f" from offset {start}" if start else " from its start")
        )
    return read_committed(cluster, [place], {place: start})


def last_command_in(record: Record) -> Command:
    """Return a record's last command, which is where a checkpoint is."""
    command: Command = decode_command(RECORDS.decode(record.value)[-1])
    return command


def commands_in(records: Iterable[Record]) -> Iterator[tuple[int, int, Raw, Command]]:
    """Yield each command with its record's offset, its place in that record, and its bytes."""
    for record in records:
        for index, item in enumerate(RECORDS.decode(record.value)):
            yield record.offset, index, item, decode_command(item)


class _Silence(Outbox):
    def reply(self, *arguments: object, **keywords: object) -> None:
        """Drop the reply, which changes nothing in the table."""


@cache
def silent_outbox() -> Outbox:
    """Return an outbox that drops every reply. Its topics are those of no particular book."""
    settings = Settings()
    return _Silence(Topics(settings.prefix), settings.codec())


def scratch_keeper(table: Readable, configuration: Command) -> Keeper:
    """Return a started keeper for a copy of a table. `configuration` is the table's, or the journal's first command."""
    if not isinstance(configuration, Configure):
        raise PosbookError("the journal does not start with the book's rules")
    identity = configuration.rules.identity
    settings = Settings(account_roles=identity.account_roles, exchange_in_identity=identity.exchange_in_identity)
    keeper = Keeper(settings, silent_outbox(), TaskContext(0, configuration.partitions, table, lambda _: None))
    keeper.start(Transaction(table, CHUNK_BYTES))
    return keeper


def upgrade_copy(table: Store) -> None:
    """Bring a copy of a keeper's table to the current stored format, as its keeper would."""
    while upgrade.is_due(table):
        transaction = Transaction(table, CHUNK_BYTES)
        with localcontext(EXACT):
            any(transaction.is_full() for _ in upgrade.run(transaction))
        table.write(transaction.writes.items(), table.stamp.next_offset, is_current=True)


class Replay:
    """Applies commands to a store, a transaction's worth at a time, so that not even a close is held in memory."""

    def __init__(self, store: Store) -> None:
        self._store, self._transaction = store, Transaction(store, CHUNK_BYTES)
        self._keeper: Keeper | None = None

    def apply(self, item: Raw, command: Command) -> None:
        """Apply the next command, whose bytes are `item`. The store may lack some of it until `flush`."""
        if self._keeper is None:
            self._keeper = scratch_keeper(self._store, CONFIGURATIONS.get(self._store, CONFIGURATION_KEY) or command)
        progress, is_finished = Progress(), isinstance(command, Request) and not command.subscription  # it only reads
        while not is_finished:
            with localcontext(EXACT), self._keeper.working_in(self._transaction):
                is_finished = self._keeper.apply(item, progress, self._transaction)
            if self._transaction.is_full():
                self.flush()

    def flush(self) -> None:
        """Write to the store all that has been applied."""
        self._store.write(self._transaction.writes.items(), 0, is_current=True)
        self._transaction = Transaction(self._store, CHUNK_BYTES)
