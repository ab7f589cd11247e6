"""What the sequencer learns from messages in passing. Each is kept in the table, with a cache in front."""

from collections.abc import Iterator

from msgspec import structs

from posbook.book.instrument import Instrument
from posbook.messages.message import Dialect, Message
from posbook.storage.codec import Codec
from posbook.topology.records.bundles import encode
from posbook.topology.records.journal import Define
from posbook.topology.sequencer.context import SequencerContext

_TERMS = b"i"  # instrument
_ADDRESS = b"h"  # sender
_MOST_CACHED = 50_000

_INSTRUMENTS: Codec[Instrument] = Codec(Instrument)
_ADDRESSES: Codec[tuple[str, Dialect]] = Codec(tuple[str, Dialect])


class Terms:
    """Terms that one account's message names may be needed by another's, so they are broadcast, once."""

    # An instrument that names none of these teaches nothing that an exercise or a close needs.
    FIELDS = frozenset({"ContractMultiplier", "NoUnderlyings", "MaturityDate", "SettlMethod", "ExerciseStyle"})

    def __init__(self, context: SequencerContext) -> None:
        self._context = context
        self._seen: set[Instrument] = set()

    def learn(self, named: Instrument) -> None:
        if named in self._seen or not (
            named.multiplier or named.underlying or named.expiry or named.settlement_method or named.exercise_style
        ):
            return
        if len(self._seen) >= _MOST_CACHED:
            self._seen.clear()
        self._seen.add(named)
        context, named = self._context, structs.replace(named, legs=None)
        key = _TERMS + named.key(context.rules.identity).encode()
        known = _INSTRUMENTS.get(context.table, key)
        merged = named if known is None else known.filled_from(named)
        if merged != known:
            context.table.put(key, _INSTRUMENTS.encode(merged))
            context.journal.broadcast(encode(Define(merged, is_definition=False)))

    def forget(self, start: bytes) -> Iterator[bytes]:
        """Those that expired before the days that are kept. Yield each key as it is done."""
        self._seen.clear()
        for key, value in self._context.table.scan(_TERMS, start):
            if (_INSTRUMENTS.decode(value).expiry_date() or "9") < self._context.calendar.kept_from:
                self._context.table.delete(key)
            yield key


class ReplyAddresses:
    """How each sender last spoke, and what it called us, so that it can be told things unasked."""

    def __init__(self, context: SequencerContext) -> None:
        self._context = context
        self._cached: dict[str, tuple[str, Dialect]] = {}

    def note(self, message: Message) -> None:
        dialect = structs.replace(message.dialect, balances=False) if message.dialect.balances else message.dialect
        sender, address = message.fields["SenderCompID"], (message.fields["TargetCompID"], dialect)
        if self._cached.get(sender) != address:
            if len(self._cached) >= _MOST_CACHED:
                self._cached.clear()
            self._cached[sender] = address
            self._context.table.put(_ADDRESS + sender.encode(), _ADDRESSES.encode(address))

    def recipient(self, sender: str, cause: Message) -> Message:
        """One that has never spoken is addressed as the sender of `cause` is."""
        address = _ADDRESSES.get(self._context.table, _ADDRESS + sender.encode())
        # It need not have the release of the schemas that the sender of `cause` has.
        borrowed = structs.replace(cause.dialect, release=self._context.avro_release(sender))
        our_id, dialect = address or (cause.fields["TargetCompID"], borrowed)
        fields = {"SenderCompID": sender, "TargetCompID": our_id}
        return Message("AN", fields, self._context.reply_dialect(sender, dialect), trace=cause.trace)
