"""What the parts of the sequencer share: its numbers, the calendar, and the way into the journal."""

from collections.abc import Hashable

from msgspec import Struct, structs

from posbook.book.dates import CALENDARS, Calendar
from posbook.book.keys import CALENDAR
from posbook.book.refusals import Refusal
from posbook.engine.stage import Record
from posbook.engine.transaction import Transaction
from posbook.messages.message import FIRST_RELEASE, Dialect, Format, Message, Version
from posbook.messages.ownership import Ownership
from posbook.settings import Sender, Settings
from posbook.storage.codec import NUMBER, Codec
from posbook.topology.records.bundles import Bundler, encode
from posbook.topology.records.journal import Checkpoint
from posbook.topology.replies.outbox import Outbox
from posbook.topology.sequencer.close_state import CLOSING, CLOSINGS
from posbook.topology.sequencer.waiting import AWAITED, AWAITEDS, Awaited

LAST_NUMBER = b"number"
CHECKPOINTED = b"checkpointed"
_NOT_LISTED = Sender()
_MOST_CACHED = 50_000


class Checkpointed(Struct, array_like=True):
    """The last checkpoint's serial on each journal partition, and the last sequence number that any has covered."""

    serials: list[int]
    number: int


CHECKPOINTEDS: Codec[Checkpointed] = Codec(Checkpointed)


class Arrival(Struct, gc=False):
    """A message that has just been numbered. `refusal` is set if its sender may not speak on its topic."""

    message: Message
    record: Record
    refusal: Refusal | None = None


class SequencerContext:
    """What the parts of the sequencer share. `number` is the latest message's, and `closing` a close under way."""

    def __init__(self, settings: Settings, outbox: Outbox, partitions: int, transaction: Transaction) -> None:
        self.settings, self.rules, self.outbox, self.partitions = settings, settings.rules(), outbox, partitions
        self.ownership = Ownership(self.rules.identity, settings.senders)
        self.calendar = CALENDARS.get(transaction, CALENDAR) or Calendar()
        self.number = NUMBER.get(transaction, LAST_NUMBER) or 0
        self._checkpointed = CHECKPOINTEDS.get(transaction, CHECKPOINTED) or Checkpointed([0] * partitions, self.number)
        self.closing = CLOSINGS.get(transaction, CLOSING)
        self.awaited = AWAITEDS.get(transaction, AWAITED)
        # What messages have named that the table has already. It is emptied when the table loses or changes any.
        self.nothing_new: set[Hashable] = set()
        self.reply_addresses: dict[str, tuple[str, Dialect]] = {}
        pinning: list[Settings | Sender] = [settings, *settings.senders.values()]
        self.pins_dialects = any(each.reply_format or each.reply_version or each.avro_release for each in pinning)
        self.begin(transaction)

    def begin(self, transaction: Transaction) -> None:
        """Start a step of work in a transaction."""
        self.table, self._saved_number = transaction, self.number
        self.journal = Bundler(self.outbox.topics.journal, self.partitions, transaction)

    def end(self) -> None:
        """Write the commands since `begin` to the journal, with a checkpoint behind them on each partition."""
        if written := self.journal.partitions_written():
            done = self._checkpointed
            for partition in written:
                done.serials[partition] += 1
                self.journal.add_to(partition, encode(Checkpoint(done.serials[partition], done.number, self.number)))
            done.number = self.number
            self.table.put(CHECKPOINTED, CHECKPOINTEDS.encode(done))
        self.journal.flush()
        if self.number != self._saved_number:
            self.table.put(LAST_NUMBER, NUMBER.encode(self.number))

    def note_nothing_new(self, *named: Hashable) -> None:
        """Remember that naming these changes nothing, so that the next message that does need not be looked into."""
        if len(self.nothing_new) >= _MOST_CACHED:
            self.nothing_new.clear()
        self.nothing_new.update(named)

    def wait_for(self, awaited: Awaited | None) -> None:
        """Take no more input until a keeper has answered. None ends the wait."""
        self.awaited = awaited
        if awaited is None:
            self.table.delete(AWAITED)
        else:
            self.table.put(AWAITED, AWAITEDS.encode(awaited))

    def set_calendar(self, calendar: Calendar) -> None:
        """Store which dates are closed."""
        self.calendar = calendar
        self.table.put(CALENDAR, CALENDARS.encode(calendar))

    def sender(self, sender_id: str | None) -> Sender:
        """Return a sender's settings, or the defaults if it is not listed."""
        return self.settings.senders.get(sender_id or "", _NOT_LISTED)

    def reply_dialect(self, sender_id: str | None, dialect: Dialect) -> Dialect:
        """Return the dialect of the replies to a message, which the settings may pin."""
        sender = self.sender(sender_id)
        form = sender.reply_format or self.settings.reply_format
        version = sender.reply_version or self.settings.reply_version
        release = dialect.release if dialect.format is Format.AVRO else self.avro_release(sender_id)
        if form is None and version is None:
            return dialect if release == dialect.release else structs.replace(dialect, release=release)
        form = form or dialect.format
        version = Version.LATEST if form is Format.AVRO else version or dialect.version
        return Dialect(form, version, dialect.latin1, release=release)

    def avro_release(self, sender_id: str | None) -> int:
        """Return the release of the schemas for a sender that gets Avro without having sent any."""
        return self.sender(sender_id).avro_release or self.settings.avro_release or FIRST_RELEASE
