"""How each sender last spoke, and what it called us, so that it can be told things unasked."""

from msgspec import structs

from posbook.messages.message import Dialect, Message
from posbook.storage.codec import Codec
from posbook.topology.sequencer.context import SequencerContext

_ADDRESS = b"h"  # sender
_MOST_CACHED = 50_000

_ADDRESSES: Codec[tuple[str, Dialect]] = Codec(tuple[str, Dialect])


def note(context: SequencerContext, message: Message) -> None:
    """Remember how the sender of a request spoke."""
    dialect = structs.replace(message.dialect, balances=False) if message.dialect.balances else message.dialect
    sender, address, cached = (
        message.fields["SenderCompID"],
        (message.fields["TargetCompID"], dialect),
        context.reply_addresses,
    )
    if cached.get(sender) != address:
        if len(cached) >= _MOST_CACHED:
            cached.clear()
        cached[sender] = address
        context.table.put(_ADDRESS + sender.encode(), _ADDRESSES.encode(address))


def recipient(context: SequencerContext, sender: str, cause: Message) -> Message:
    """Return a header as the sender would send it. One that has never spoken is addressed like that of `cause`."""
    address = _ADDRESSES.get(context.table, _ADDRESS + sender.encode())
    # It need not have the release of the schemas that the sender of `cause` has.
    borrowed = structs.replace(cause.dialect, release=context.avro_release(sender))
    our_id, dialect = address or (cause.fields["TargetCompID"], borrowed)
    fields = {"SenderCompID": sender, "TargetCompID": our_id}
    return Message("AN", fields, context.reply_dialect(sender, dialect), trace=cause.trace)
