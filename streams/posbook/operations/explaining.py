"""The messages that made a position, found by replaying its account's part of the journal."""

from collections.abc import Iterable, Iterator
from decimal import Decimal, localcontext

from msgspec import Struct

from posbook.book.holding import Holding
from posbook.book.keys import POSITION
from posbook.book.numbers import EXACT, ZERO
from posbook.book.owner import Owner
from posbook.book.position import ABANDONED, DISPOSITIONS, PLEDGED, POSITION_TYPES, POSITIONS, THRESHOLD
from posbook.engine.cluster import Cluster
from posbook.engine.reading import places_of
from posbook.engine.stage import Record
from posbook.engine.transaction import Overlay
from posbook.messages.replies import request_id
from posbook.operations.replaying import Replay, commands_in, journal_of
from posbook.topology.records import journal
from posbook.topology.records.bundles import partition_of
from posbook.topology.records.journal import Command
from posbook.topology.topics.names import Topics

_NAMES = POSITION_TYPES | {row: row for row in DISPOSITIONS} | {PLEDGED: "pledged", ABANDONED: "abandoned"}


class Change(Struct):
    date: str
    row: str
    long: Decimal
    short: Decimal


class Cause(Struct):
    """`long` and `short` are the position after it, on its latest date. `series` is the instrument's key."""

    number: int
    time_ms: int
    what: str
    sender: str
    request_id: str
    firm: str
    instrument: str
    series: str
    changes: list[Change]
    long: Decimal
    short: Decimal


def explain(cluster: Cluster, account: str, symbol: str, firm: str | None = None) -> Iterator[Cause]:
    """Without a firm, every firm's account of that name is shown, and the whole journal is read."""
    count = len(places_of(cluster, Topics(cluster.settings.prefix).journal))
    for partition in range(count) if firm is None else [partition_of(Owner(firm, account).key(), count)]:
        yield from causes_in(journal_of(cluster, partition), account, symbol, firm)


def _owner(command: Command) -> Owner | None:
    """None if it is about every account."""
    match command:
        case journal.BookTrade():
            return command.side.owner
        case journal.Maintain() | journal.Assign():
            return command.owner
        case journal.Restore():
            return command.owner()
    return None


def causes_in(records: Iterable[Record], account: str, symbol: str, firm: str | None) -> Iterator[Cause]:
    replay = Replay(Overlay(None))
    for _, _, item, command in commands_in(records):
        owner = _owner(command)
        is_another = owner is not None and (owner.account != account or firm not in (None, owner.firm))
        if is_another or isinstance(command, journal.Request | journal.Unsubscribe):
            continue
        replay.apply(item, command)
        changed = replay.keeper.book.changed if replay.keeper else []
        if isinstance(command, journal.Restore) and owner is not None and command.key.startswith(POSITION):
            key = command.key[len(POSITION) :]
            changed = [
                Holding(replay.transaction, key, key[len(owner.key()) :].decode(), POSITIONS.decode(command.value))
            ]
        for holding in changed:
            if holding.instrument.symbol == symbol and (cause := _cause(command, holding)):
                yield cause


def _cause(command: Command, holding: Holding) -> Cause | None:
    sums: dict[tuple[str, str], Change] = {}
    with localcontext(EXACT):
        for entry in holding.posted:
            if row := "waiting" if entry.row.startswith(THRESHOLD) else _NAMES.get(entry.row):
                change = sums.setdefault((entry.date, row), Change(entry.date, row, ZERO, ZERO))
                change.long, change.short = change.long + entry.long, change.short + entry.short
    sender, identifier = "", ""
    match command:
        case journal.Maintain() | journal.BookTrade():
            fields, number, time_ms = command.message.fields, command.number, command.time_ms
            sender, identifier = fields["SenderCompID"], request_id(fields) or ""
            what = (
                f"AL 709={fields['PosTransType']} 712={fields['PosMaintAction']}" if "PosTransType" in fields else "AE"
            )
        case journal.CloseStep() | journal.Assign():
            number, time_ms, what = command.close.number, command.close.time_ms, f"close of {command.close.date}"
        case _:
            number, time_ms, what = 0, 0, "import"
    if not sums and what != "import":
        return None
    latest, firm, changes = holding.days[-1], Owner.of(holding.key).firm, list(sums.values())
    label = holding.instrument.label()
    return Cause(
        number, time_ms, what, sender, identifier, firm, label, holding.name, changes, latest.long, latest.short
    )
