"""The keeper's stage: it hands each command to whatever applies it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from msgspec import Raw

from posbook.book import maintenance, reports, trades
from posbook.book.book import Book
from posbook.book.dates import CALENDARS
from posbook.book.keys import CALENDAR
from posbook.book.maintenance import Receipt
from posbook.book.refusals import Refusal, RefusedError
from posbook.engine.stage import Record, TaskContext
from posbook.engine.transaction import Transaction
from posbook.errors import BrokenInvariantError
from posbook.messages import replies
from posbook.messages.instruments import read_instrument
from posbook.messages.maintenance_requests import read_submission
from posbook.messages.position_requests import SUBSCRIBE
from posbook.settings import Settings
from posbook.topology.keeper import close, snapshots
from posbook.topology.keeper.context import KeeperContext
from posbook.topology.keeper.subscriptions import Subscriptions
from posbook.topology.records import journal
from posbook.topology.records.bundles import Bundler
from posbook.topology.records.journal import CONFIGURATION_KEY, CONFIGURATIONS, BookTrade, Configure, Maintain
from posbook.topology.records.resumable import Progress, ResumableStage
from posbook.topology.replies.outbox import Outbox, reply_key


class Keeper(ResumableStage):
    def __init__(self, settings: Settings, outbox: Outbox, task: TaskContext) -> None:
        self._own = Configure(task.partitions, settings.rules())
        self._outbox, self._is_configured = outbox, False

    def start(self, transaction: Transaction) -> None:
        self.book = Book(transaction, self._own.rules)
        self._subscriptions = Subscriptions(transaction)
        if (stored := CONFIGURATIONS.get(transaction, CONFIGURATION_KEY)) is not None:
            self._configure(stored)

    def _configure(self, command: Configure) -> None:
        """The rules are the journal's. This worker's own are checked because it may be the sequencer next."""
        self._own.check_may_follow(command)
        self.book.rules, self._is_configured = command.rules, True

    @contextmanager
    def working_in(self, transaction: Transaction) -> Iterator[None]:
        """Around calls of `apply`."""
        topics, self.book.table = self._outbox.topics, transaction
        parts, findings = (
            Bundler(topics.reports, self._own.partitions, transaction),
            Bundler(topics.gather, 1, transaction),
        )
        self._context = KeeperContext(self.book, transaction, self._outbox, parts, findings)
        yield
        parts.flush()
        findings.flush()

    def process(self, records: Sequence[Record], transaction: Transaction) -> int:
        with self.working_in(transaction):
            return super().process(records, transaction)

    def apply(self, item: Raw, progress: Progress, transaction: Transaction) -> bool:
        command, context = journal.decode_command(item), self._context
        if not self._is_configured and not isinstance(command, Configure):
            raise BrokenInvariantError("the journal does not start with the book's rules")
        context.book.changed = []
        if type(command) is Maintain:  # the usual one; a `match` takes ten times as long
            self._maintain(command, context)
            return True
        match command:
            case BookTrade():
                self._trade(command, context)
            case journal.Request():
                if not snapshots.answer(context, command, progress):
                    return False
                if command.subscription == SUBSCRIBE and command.refusal is None:
                    self._subscriptions.add(context, command)
            case journal.Unsubscribe():
                self._subscriptions.remove(context, command)
            case journal.Define():
                context.book.define(command.instrument, command.is_definition)
            case journal.Price():
                for date, price in command.prices.items():
                    context.book.set_price(command.instrument, date, price)
            case journal.CloseStep():
                return close.run_step(context, self._subscriptions, command, progress)
            case journal.WantShorts():
                close.want_shorts(context, command)
            case journal.Assign():
                close.assign(context, command)
            case journal.Restore():
                transaction.put(command.key, command.value)
                if command.key.startswith(journal.SUBSCRIPTION):
                    self._subscriptions.index(journal.REQUESTS.decode(command.value))
                elif command.key == CALENDAR:
                    context.book.calendar = CALENDARS.decode(command.value)
            case journal.Checkpoint():
                transaction.put(journal.CHECKPOINT_KEY, journal.CHECKPOINTS.encode(command))
            case Configure():
                self._configure(command)
                transaction.put(CONFIGURATION_KEY, CONFIGURATIONS.encode(command))
        return True

    def _maintain(self, command: Maintain, context: KeeperContext) -> None:
        book, message, owner = context.book, command.message, command.owner
        if command.refusal is not None:
            receipt = Receipt(command.number, command.time_ms, refusal=command.refusal)
        else:
            try:
                receipt = maintenance.submit(book, read_submission(message, command.number, command.time_ms, owner))
            except RefusedError as refused:
                receipt = Receipt(command.number, command.time_ms, refusal=refused.refusal)
        instrument = None
        if "Symbol" not in message.fields and receipt.refusal is None:
            instrument = read_instrument(message.fields) or reports.terms_of(book, owner, receipt.position)
        fields = replies.maintenance_report(message.fields, owner, receipt, instrument)
        key = reply_key(owner.firm, owner.account)  # so that one account's answers keep their order
        context.outbox.reply(context.transaction, "AM", fields, message, fields.get("PosReqID"), key)
        self._subscriptions.tell_of_change(context, owner, command.number, command.time_ms)

    def _trade(self, command: BookTrade, context: KeeperContext) -> None:
        owner = command.side.owner
        try:
            removed, added = trades.apply(context.book, command.number, command.side)
        except RefusedError as refused:
            text = f"refused for account {owner.account} of {owner.firm} alone: {refused.refusal.text}"
            context.outbox.reject(
                context.transaction, command.message, command.time_ms, Refusal(refused.refusal.reason, text)
            )
        else:
            self._subscriptions.tell_of_change(context, owner, command.number, command.time_ms, removed, added)
