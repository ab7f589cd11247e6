"""What the parts of the sequencer share: its numbers, the calendar, and the way into the journal."""

from posbook.book.dates import CALENDARS, Calendar
from posbook.book.state import CALENDAR, NUMBER
from posbook.engine.transaction import Transaction
from posbook.messages.message import Dialect, Format, Version
from posbook.messages.ownership import Ownership
from posbook.settings import Sender, Settings
from posbook.topology.bundles import Bundler
from posbook.topology.outbox import Outbox

LAST_NUMBER = b"number"
_NOT_LISTED = Sender()


class Intake:
    def __init__(self, settings: Settings, outbox: Outbox, partitions: int, transaction: Transaction) -> None:
        self.settings, self.rules, self.outbox, self.partitions = settings, settings.rules(), outbox, partitions
        self.ownership = Ownership(self.rules.identity, settings.senders)
        self.calendar = CALENDARS.get(transaction, CALENDAR) or Calendar()
        self.number = NUMBER.get(transaction, LAST_NUMBER) or 0
        pinning: list[Settings | Sender] = [settings, *settings.senders.values()]
        self.pins_dialects = any(each.reply_format or each.reply_version for each in pinning)
        self.begin(transaction)

    def begin(self, transaction: Transaction) -> None:
        self.table, self._saved_number = transaction, self.number
        self.journal = Bundler(self.outbox.topics.journal, self.partitions, transaction)

    def end(self) -> None:
        self.journal.flush()
        if self.number != self._saved_number:
            self.table.put(LAST_NUMBER, NUMBER.encode(self.number))

    def set_calendar(self, calendar: Calendar) -> None:
        self.calendar = calendar
        self.table.put(CALENDAR, CALENDARS.encode(calendar))

    def sender(self, sender_id: str | None) -> Sender:
        return self.settings.senders.get(sender_id or "", _NOT_LISTED)

    def reply_dialect(self, sender_id: str | None, dialect: Dialect) -> Dialect:
        sender = self.sender(sender_id)
        form = sender.reply_format or self.settings.reply_format
        version = sender.reply_version or self.settings.reply_version
        if form is None and version is None:
            return dialect
        form = form or dialect.format
        return Dialect(form, Version.LATEST if form is Format.AVRO else version or dialect.version, dialect.latin1)
