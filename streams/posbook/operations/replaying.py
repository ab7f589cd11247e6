"""Running a keeper over the journal again, apart from any worker. Its replies go nowhere."""

from collections.abc import Iterable, Iterator
from decimal import localcontext

from msgspec import Raw

from posbook.book.numbers import EXACT
from posbook.engine.clients import first_offsets
from posbook.engine.cluster import Cluster
from posbook.engine.reading import read_committed
from posbook.engine.stage import Record, TaskContext
from posbook.engine.transaction import Transaction
from posbook.errors import PosbookError
from posbook.settings import Settings
from posbook.storage.table import Readable
from posbook.topology.keeper.stage import Keeper
from posbook.topology.records.bundles import RECORDS
from posbook.topology.records.journal import Command, Configure, Request, decode_command
from posbook.topology.records.resumable import Progress
from posbook.topology.replies.outbox import Outbox
from posbook.topology.topics.names import Topics

_NEVER_FULL = 1 << 62


def journal_of(cluster: Cluster, partition: int) -> Iterator[Record]:
    place = (Topics(cluster.settings.prefix).journal, partition)
    if first := first_offsets(cluster.watermarks, [place])[place]:
        raise PosbookError(
            f"{place[0]} partition {partition} has lost its first {first} offsets, so it cannot be replayed"
        )
    return read_committed(cluster, [place])


def commands_in(records: Iterable[Record]) -> Iterator[tuple[int, int, Raw, Command]]:
    """Each with its record's offset, its place in that record, and its bytes."""
    for record in records:
        for index, item in enumerate(RECORDS.decode(record.value)):
            yield record.offset, index, item, decode_command(item)


class _Silence(Outbox):
    def reply(self, *arguments: object, **keywords: object) -> None:
        """Replies change nothing in the table."""


class Replay:
    """`transaction` holds all that has been applied since `begin`."""

    def __init__(self, base: Readable) -> None:
        self._base = base
        self.keeper: Keeper | None = None
        self.begin()

    def begin(self) -> None:
        self.transaction = Transaction(self._base, _NEVER_FULL)

    def apply(self, item: Raw, command: Command) -> None:
        if self.keeper is None:
            self.keeper = self._start(command)
        if isinstance(command, Request) and not command.subscription:
            self.keeper.book.changed = []
            return  # a snapshot only reads
        with localcontext(EXACT), self.keeper.working_in(self.transaction):
            self.keeper.apply(item, Progress(), self.transaction)
        self.transaction.sends.clear()

    def _start(self, first: Command) -> Keeper:
        if not isinstance(first, Configure):
            raise PosbookError("the journal does not start with the book's rules")
        identity = first.rules.identity
        settings = Settings(account_roles=identity.account_roles, exchange_in_identity=identity.exchange_in_identity)
        context = TaskContext(0, first.partitions, self._base, lambda _: None)
        keeper = Keeper(settings, _Silence(Topics(settings.prefix), settings.codec()), context)
        keeper.start(self.transaction)
        return keeper
