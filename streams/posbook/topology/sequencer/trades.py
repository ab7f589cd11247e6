"""Trade reports. The sequencer knows which accounts each trade has touched, since a cancel need not name them."""

from collections.abc import Iterator
from functools import partial

from msgspec import Struct, structs

from posbook.book.dates import check_not_far_ahead
from posbook.book.numbers import exact
from posbook.book.owner import Owner
from posbook.book.refusals import Reason, RefusedError
from posbook.book.trades import Side
from posbook.errors import BrokenInvariantError
from posbook.messages.digests import digest, earlier_digests
from posbook.messages.message import Message
from posbook.messages.replies import for_rejecting
from posbook.messages.trade_reports import CANCEL, NEW, TradeReport, read_trade_report
from posbook.messages.unhonoured import check_trade
from posbook.storage.codec import TEXT, Codec
from posbook.storage.table import numbered
from posbook.topology.records.bundles import encode
from posbook.topology.records.journal import MAX_COMMAND_BYTES, BookTrade
from posbook.topology.sequencer import origins, terms
from posbook.topology.sequencer.context import Arrival, SequencerContext

_HISTORY = b"t"  # the number of the trade's first report
_REPORT_ID = b"r"  # sender, 571: the trades that have had a report with this id
_TRADE_ID = b"j"  # sender, 1003: the same
_FORGOTTEN = b"forgotten"  # the latest date of a trade that was removed


class _History(Struct, array_like=True):
    """`owners` are all that any version named; `current` those of the latest, and none once it is cancelled."""

    number: int
    date: str
    latest_date: str = ""
    owners: list[Owner] = []
    current: list[Owner] = []
    digests: list[bytes] = []
    keys: list[bytes] = []


_HISTORIES: Codec[_History] = Codec(_History)
_NUMBERS: Codec[list[int]] = Codec(list[int])


def _known(context: SequencerContext, key: bytes | None) -> list[_History]:
    """Return the trades that have an id. The latest comes first."""
    numbers = (key and _NUMBERS.get(context.table, key)) or []
    found = [_HISTORIES.get(context.table, numbered(_HISTORY, number)) for number in reversed(numbers)]
    if None in found:
        raise BrokenInvariantError(f"{key!r} names a trade that is gone")
    return list(filter(None, found))


@exact
def take(context: SequencerContext, arrival: Arrival) -> None:
    """Take a Trade Capture Report (AE): a command goes to each account that it names, or that the trade has touched."""
    message, time_ms = arrival.message, arrival.record.time_ms
    fields = message.fields
    transact_time = fields.get("TransactTime", "").encode()  # of a trade, the time is content
    content = digest(message) + transact_time
    report = read_trade_report(fields, context.ownership, context.rules.identity, time_ms)

    def key(letter: bytes, identifier: str | None) -> bytes | None:
        return None if identifier is None else letter + f"{fields['SenderCompID']}\0{identifier}".encode()

    own_key, trade_key = key(_REPORT_ID, report.report_id), key(_TRADE_ID, report.trade_id)
    same_id = _known(context, own_key)
    taken = {each for history in same_id for each in history.digests}
    if content in taken or (taken and any(earlier + transact_time in taken for earlier in earlier_digests(message))):
        return
    _check_date(context, report, time_ms)
    named: list[_History] = []
    if report.action != NEW:
        by_reference = _known(context, key(_REPORT_ID, report.original_id))[:1]
        named = (
            by_reference or _named(_known(context, trade_key), report) or ([] if report.original_id else same_id[:1])
        )
    history = named[0] if named else None
    if history is None and report.action == CANCEL:
        raise RefusedError(Reason.REFERENCE, "neither TradeReportRefID(572) nor TradeID(1003) names a known trade")
    if history is None and any(other.date == report.date for other in same_id):
        raise RefusedError(
            Reason.CONFLICT,
            f"TradeReportID(571) {report.report_id} was used on {report.date} for a report with other content",
        )
    changes = terms.stated_by(context, (fill.instrument for fills in report.fills.values() for fill in fills))
    if report.action != CANCEL:
        check_trade(fields, partial(terms.known_terms, context), context.rules.identity)
    if report.origins:
        origins.check(context, report)
    history = history or _History(context.number, report.date)
    about = (for_rejecting(message), time_ms)
    # The other halves are cancelled first, each under a number of its own.
    commands = _commands(context, context.number + len(named[1:]), history, report, *about)
    for half in named[1:]:
        cancel = structs.replace(report, action=CANCEL)
        for owner, command in _commands(context, context.number, half, cancel, *about).items():
            context.journal.add(owner.key(), command)
        _remember(context, half, cancel, content, [])
        context.number += 1
    terms.keep(context, changes)
    for owner, origin in report.origins.items():
        for fill in report.fills[owner]:
            origins.note(context, owner, fill.instrument, origin)
    for owner, command in commands.items():
        context.journal.add(owner.key(), command)
    _remember(context, history, report, content, [each for each in (own_key, trade_key) if each])


def _check_date(context: SequencerContext, report: TradeReport, time_ms: int) -> None:
    if report.date:
        check_not_far_ahead(report.date, time_ms, context.rules, "the trade's date (715, 75 or 60)")
        if report.date < context.calendar.kept_from and report.date <= (TEXT.get(context.table, _FORGOTTEN) or ""):
            raise RefusedError(
                Reason.DATE,
                f"the trade's date (715, 75 or 60) {report.date} is too old to tell whether it is already booked",
            )


def _named(found: list[_History], report: TradeReport) -> list[_History]:
    """Each side of a trade may have been reported on its own, under one TradeID. The latest comes first.

    A report that names accounts means their halves; any other means all that stand of the latest date.
    """
    halves: dict[int, _History] = {}
    for owner in report.fills:
        if half := next((history for history in found if owner in history.current), None):
            halves[half.number] = half
    standing = [history for history in found if history.current and history.date == found[0].date]
    return sorted(halves.values(), key=lambda history: -history.number) or standing or found[:1]


def _commands(
    context: SequencerContext, number: int, history: _History, report: TradeReport, message: Message, time_ms: int
) -> dict[Owner, bytes]:
    fills = {} if report.action == CANCEL else report.fills
    history.latest_date = max(history.latest_date, report.date, context.calendar.first_open(context.rules))
    commands: dict[Owner, bytes] = {}
    for owner in dict.fromkeys((*history.owners, *fills)):
        # A second cancel still goes to every account: in a book of format 1, one may have refused the first.
        must_stand = report.action == CANCEL and not history.current and not commands
        side = Side(
            owner, history.number, fills.get(owner, []), history.latest_date, must_stand, report.text_for(owner)
        )
        side.origin, side.may_refuse = report.origins.get(owner), not history.owners and len(fills) == 1
        commands[owner] = encode(BookTrade(number, time_ms, side, message))
        if len(commands[owner]) > MAX_COMMAND_BYTES:
            raise RefusedError(
                Reason.LIMIT, f"one account's sides and legs (552, 555) take over {MAX_COMMAND_BYTES} bytes"
            )
    return commands


def _remember(
    context: SequencerContext, history: _History, report: TradeReport, content: bytes, keys: list[bytes]
) -> None:
    history.current = [] if report.action == CANCEL else list(report.fills)
    history.owners = list(dict.fromkeys((*history.owners, *history.current)))
    history.digests.append(content)
    for key in keys:
        if key not in history.keys:
            history.keys.append(key)
            context.table.put(key, _NUMBERS.encode([*(_NUMBERS.get(context.table, key) or ()), history.number]))
    context.table.put(numbered(_HISTORY, history.number), _HISTORIES.encode(history))


def forget(context: SequencerContext, start: bytes) -> Iterator[bytes]:
    """Remove the trades of days that are no longer kept. Yield each key as it is done."""
    table, end = context.table, numbered(_HISTORY, context.calendar.removable_below())
    for key, value in table.scan(_HISTORY, start):
        if key >= end:
            return
        history = _HISTORIES.decode(value)
        if history.latest_date < context.calendar.kept_from:
            table.delete(key)
            for id_key in history.keys:
                if others := [number for number in _NUMBERS.get(table, id_key) or () if number != history.number]:
                    table.put(id_key, _NUMBERS.encode(others))
                else:
                    table.delete(id_key)
            table.put(_FORGOTTEN, TEXT.encode(max(TEXT.get(table, _FORGOTTEN) or "", history.latest_date)))
        yield key
