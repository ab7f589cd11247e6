"""The keeper's stage: it hands each command to whatever applies it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from msgspec import Raw

from posbook.book import upgrade
from posbook.book.book import Book
from posbook.book.dates import CALENDARS
from posbook.book.keys import CALENDAR
from posbook.engine.stage import Record, TaskContext
from posbook.engine.transaction import Transaction
from posbook.errors import BrokenInvariantError
from posbook.settings import Settings
from posbook.topology.inputs import INPUTS, Apply
from posbook.topology.keeper.context import KeeperContext
from posbook.topology.keeper.subscriptions import Subscriptions
from posbook.topology.records import journal
from posbook.topology.records.bundles import Bundler
from posbook.topology.records.journal import CONFIGURATION_KEY, CONFIGURATIONS, Checkpoint, Configure, Restore
from posbook.topology.records.resumable import Progress, ResumableStage
from posbook.topology.replies.outbox import Outbox


class Keeper(ResumableStage):
    """Applies one journal partition. `appliers` has what applies each type of command."""

    def __init__(self, settings: Settings, outbox: Outbox, task: TaskContext) -> None:
        self._own = Configure(task.partitions, settings.rules())
        self._outbox, self._is_configured = outbox, False
        self.appliers: dict[type, Apply] = {Configure: self._configure, Restore: self._restore, Checkpoint: _checkpoint}
        for entry in INPUTS.values():
            self.appliers |= entry.commands

    def start(self, transaction: Transaction) -> None:
        """Load the rules and the subscriptions from the table."""
        self.book = Book(transaction, self._own.rules)
        self._subscriptions, self._must_upgrade = Subscriptions(transaction), upgrade.is_due(transaction)
        if (stored := CONFIGURATIONS.get(transaction, CONFIGURATION_KEY)) is not None:
            self._use_rules(stored)

    def _use_rules(self, command: Configure) -> None:
        """Go on under the journal's rules.

        This worker's own are checked because it may be the sequencer next.
        """
        self._own.check_may_follow(command)
        self.book.rules, self._is_configured = command.rules, True

    @contextmanager
    def working_in(self, transaction: Transaction) -> Iterator[None]:
        """Let calls of `apply` work in a transaction, and then send what they have for the other stages."""
        topics = self._outbox.topics
        self.book.work_in(transaction)
        parts, findings = (
            Bundler(topics.reports, self._own.partitions, transaction),
            Bundler(topics.gather, 1, transaction),
        )
        self._context = KeeperContext(self.book, transaction, self._outbox, parts, findings, self._subscriptions)
        yield
        parts.flush()
        findings.flush()

    def process(self, records: Sequence[Record], transaction: Transaction) -> int:
        """Apply the commands of some journal records, and return how many records are finished."""
        with self.working_in(transaction):
            return super().process(records, transaction)

    def apply(self, item: Raw, progress: Progress, transaction: Transaction) -> bool:
        """Apply one command, after upgrading the table if that is due."""
        command = journal.decode_command(item)
        if not self._is_configured and not isinstance(command, Configure):
            raise BrokenInvariantError("the journal does not start with the book's rules")
        if self._must_upgrade and not isinstance(command, Restore):
            if any(transaction.is_full() for _ in upgrade.run(transaction)):
                return False
            self._must_upgrade = False
        self.book.changed = []
        return self.appliers[type(command)](self._context, command, progress)

    def _configure(self, context: KeeperContext, command: Configure, _: Progress) -> bool:
        self._use_rules(command)
        context.transaction.put(CONFIGURATION_KEY, CONFIGURATIONS.encode(command))
        return True

    def _restore(self, context: KeeperContext, command: Restore, _: Progress) -> bool:
        context.transaction.put(command.key, command.value)
        if command.key.startswith(journal.SUBSCRIPTION):
            self._subscriptions.index(journal.REQUESTS.decode(command.value))
        elif command.key == CALENDAR:
            self.book.calendar = CALENDARS.decode(command.value)
        elif not self._must_upgrade and upgrade.is_of_format_1(command.key, command.value):
            context.transaction.delete(upgrade.FORMAT_KEY)
            self._must_upgrade = True
        return True


def _checkpoint(context: KeeperContext, command: Checkpoint, _: Progress) -> bool:
    context.transaction.put(journal.CHECKPOINT_KEY, journal.CHECKPOINTS.encode(command))
    return True
