"""The sequencer's stage: it numbers each message, and hands it to whatever turns it into commands."""

from collections.abc import Sequence

from msgspec import Raw, structs

from posbook.book.refusals import Reason, Refusal, RefusedError
from posbook.book.rules import RULES_VERSION
from posbook.engine.stage import Record, TaskContext
from posbook.engine.transaction import Transaction
from posbook.errors import OutageError, PosbookError
from posbook.formats.unreadable import Unreadable
from posbook.messages.message import Fields, Message
from posbook.messages.required import check_readable, required
from posbook.settings import Settings
from posbook.storage.codec import NUMBER
from posbook.topology.inputs import INPUTS, Input, Senders
from posbook.topology.records.bundles import encode
from posbook.topology.records.findings import Archived, Definition, KeptOrigin, Verdict, decode_finding
from posbook.topology.records.journal import CONFIGURATION_KEY, CONFIGURATIONS, Configure
from posbook.topology.records.resumable import Progress, ResumableStage
from posbook.topology.replies.outbox import Outbox, trace_of
from posbook.topology.sequencer import answers, archiving, close, subscriptions, terms
from posbook.topology.sequencer.context import Arrival, SequencerContext
from posbook.topology.sequencer.waiting import MustWaitError
from posbook.topology.topics.names import TopicSet

# A record that has to wait, and how many of its messages are done. The key ends with the record's place.
UNFINISHED = b"unfinished"
IMPORTING = b"pending import"
_REGISTRY_RETRY_SECONDS = 0.05
_FIRMS = Senders.FIRMS  # looking a member up in an enum is slow


class Sequencer(ResumableStage):
    """Numbers the input. Its source is the gather topic, whose items `apply` takes; the inputs come beside that."""

    def __init__(self, settings: Settings, outbox: Outbox, task: TaskContext) -> None:
        self._settings, self._outbox, self._topics, self._task = settings, outbox, outbox.topics, task

    def start(self, transaction: Transaction) -> None:
        """Load the sequencer's state, and see whether the settings have changed the rules."""
        if transaction.get(IMPORTING) is not None:
            raise PosbookError("this book's import has not finished; if it failed, delete the topics and import again")
        self._context = context = SequencerContext(self._settings, self._outbox, self._task.partitions, transaction)
        self._unfinished = {key: NUMBER.decode(value) for key, value in transaction.scan(UNFINISHED)}
        wanted, stored = (
            Configure(context.partitions, context.rules, RULES_VERSION),
            CONFIGURATIONS.get(transaction, CONFIGURATION_KEY),
        )
        if stored is not None:
            wanted.check_may_follow(stored)
            wanted.rules = structs.replace(wanted.rules, identity=stored.rules.identity)
        self._configuration_due = None if wanted == stored else wanted
        if stored is not None:
            context.rules = stored.rules
        self._rights_are_checked = self._has_definitions = False

    def chores(self, transaction: Transaction) -> None:
        """Put changed settings into effect. New rules wait for a close, whose rounds must all see the same."""
        if not self._rights_are_checked:
            self._context.begin(transaction)
            subscriptions.end_those_no_longer_allowed(self._context)
            self._context.end()
            self._rights_are_checked = True
        if self._configuration_due is not None and self._context.closing is None:
            self._context.begin(transaction)
            transaction.put(CONFIGURATION_KEY, CONFIGURATIONS.encode(self._configuration_due))
            self._context.journal.broadcast(encode(self._configuration_due))
            self._context.end()
            self._context.rules, self._configuration_due = self._configuration_due.rules, None
        if not self._has_definitions and self._context.closing is None:
            self._context.begin(transaction)
            terms.ask_for_definitions(self._context)
            self._context.end()
            self._has_definitions = True

    def apply(self, item: Raw, progress: Progress, transaction: Transaction) -> bool:
        """Take one item of the gather topic."""
        finding = decode_finding(item)
        if isinstance(finding, Archived):
            archiving.take(self._context, finding)
        elif isinstance(finding, Verdict | KeptOrigin | Definition):
            answers.hear(self._context, finding)
        else:
            return close.hear(self._context, finding, progress)
        return True

    def process(self, records: Sequence[Record], transaction: Transaction) -> int:
        """Take records of the gather topic or of the inputs, and return how many are finished."""
        self.chores(transaction)
        self._context.begin(transaction)
        if records[0].topic == self._topics.gather:
            finished = super().process(records, transaction)
        else:
            finished = self._take_inputs(records, transaction)
        self._context.end()
        return finished

    def _take_inputs(self, records: Sequence[Record], transaction: Transaction) -> int:
        """During a close or a wait for a keeper nothing is taken, and Kafka queues what comes."""
        read, context = self._outbox.codec.read, self._context
        for finished, record in enumerate(records):
            if context.closing is not None or context.awaited is not None or (finished and transaction.is_full()):
                return finished
            try:
                messages = read(record.value, record.header("content-type") if record.headers else None)
            except OutageError:
                self._task.wake(_REGISTRY_RETRY_SECONDS)
                return finished
            first = self._resume(record, transaction) if self._unfinished else 0
            for index in range(first, len(messages)):
                if (
                    context.closing is not None
                    or context.awaited is not None
                    or not self._take(messages[index], record)
                ):
                    self._unfinished[_place(record)] = index
                    transaction.put(_place(record), NUMBER.encode(index))
                    return finished
        return len(records)

    def _resume(self, record: Record, transaction: Transaction) -> int:
        if _place(record) not in self._unfinished:
            return 0
        transaction.delete(_place(record))
        return self._unfinished.pop(_place(record))

    def _take(self, message: Message | Unreadable, record: Record) -> bool:
        """Return False if the message is to be taken again, once a keeper has answered."""
        if isinstance(message, Unreadable):
            self._outbox.dead_letter(self._context.table, record, message)
            return True
        context, fields, kind = self._context, message.fields, message.kind
        context.number += 1
        if "TargetCompID" not in fields:
            fields["TargetCompID"] = self._settings.comp_id
        if record.headers:
            message.trace = trace_of(record)
        topic_set = self._topics.of_input[record.topic]
        refusal = self._settle_who_speaks(fields, topic_set) if self._topics.private else None
        if context.pins_dialects:
            message.dialect = context.reply_dialect(fields.get("SenderCompID"), message.dialect)
        entry, arrival = INPUTS.get(kind), Arrival(message, record, refusal)
        if entry is not None and entry.senders is _FIRMS and topic_set.input_of[entry.topic] == record.topic:
            entry.take(context, arrival)
            return True
        try:
            if refusal is None:
                self._checked_for_operator(entry, arrival, topic_set).take(context, arrival)
        except RefusedError as refused:
            refusal = refused.refusal
        except MustWaitError:
            context.number -= 1
            return False
        if refusal is not None:
            self._outbox.reject(context.table, message, record.time_ms, refusal)
        return True

    def _settle_who_speaks(self, fields: Fields, topic_set: TopicSet) -> Refusal | None:
        """Refuse a SenderCompID(49) that is not the topic's.

        The topic decides. A false SenderCompID is taken out, so that the refusal reaches whoever wrote it.
        """
        claimed = fields.get("SenderCompID")
        if topic_set.sender is not None:
            fields["SenderCompID"] = topic_set.sender
        if claimed is None or self._topics.of_sender(claimed) is topic_set:
            return None
        if topic_set.sender is None:
            del fields["SenderCompID"]
        return Refusal(Reason.UNAUTHORIZED, f"SenderCompID(49) {claimed} may not speak on this topic")

    def _checked_for_operator(self, entry: Input | None, arrival: Arrival, topic_set: TopicSet) -> Input:
        message, sent_to = arrival.message, arrival.record.topic
        if entry is None:
            raise RefusedError(Reason.UNSUPPORTED_MESSAGE, f"MsgType(35) {message.kind} is not supported")
        if (topic := topic_set.input_of[entry.topic]) != sent_to:
            text = f"MsgType(35) {message.kind} belongs on {topic}, not on {sent_to}"
            raise RefusedError(Reason.UNSUPPORTED_MESSAGE, text)
        self._context.ownership.check_operator(required(message.fields, "SenderCompID"))
        check_readable(message)
        return entry


def _place(record: Record) -> bytes:
    return UNFINISHED + f"\0{record.topic}\0{record.partition}\0{record.offset}".encode()
