"""Finding the positions that an earlier run booked, and that have changed since.

A retry books nothing, so a file that is loaded after its own correction leaves the correction standing.
The book cannot say whether a change came from a file or from the day's business, so the user is told and decides.
"""

from collections.abc import Callable
from itertools import groupby

from posbook.book.instrument import Instrument
from posbook.client.loading import messages
from posbook.client.loading.booking import windows
from posbook.client.loading.channel import Channel
from posbook.client.loading.holdings import holdings
from posbook.client.loading.items import Item
from posbook.client.loading.plan import Plan
from posbook.client.loading.problems import Problems
from posbook.messages.values import shown

_ACCOUNTS_AT_ONCE = 200

_Account = tuple[str, str, str]


def _account(item: Item) -> _Account:
    return item.date, item.firm, item.account


def _names_of(held: Instrument | None) -> list[Instrument]:
    """Return the ways in which a file may have named a position. A symbol alone may name a cash balance."""
    return [] if held is None else [held, Instrument(held.symbol)] if held.is_cash() else [held]


def tell_changes(channel: Channel, plan: Plan, problems: Problems, advance: Callable[[int], None]) -> int:
    """Warn of each position that was loaded before and has changed since, and return how many there are."""
    one_of_each = (next(items) for _, items in groupby((item for item, _ in plan.repeated()), _account))
    unknown: set[_Account] = set()
    for window in windows(one_of_each, _ACCOUNTS_AT_ONCE):
        unknown |= _ask(channel, plan, window, advance)
    count = 0
    for item, held in plan.repeated():
        if held != item.sides() and _account(item) not in unknown:
            count += 1
            label = shown(item.instrument.label(), 80)
            problems.warn(item.place, f"{label} was loaded before as {item.sides()}, and has since become {held}")
    return count


def _ask(channel: Channel, plan: Plan, accounts: list[Item], advance: Callable[[int], None]) -> set[_Account]:
    """Note what the accounts hold, and return those for which the book does not say."""
    awaited = {(channel.sender_of(item), channel.new_id()): item for item in accounts}
    channel.send("AN", [(item, messages.inquiry(item, request_id)) for (_, request_id), item in awaited.items()])
    due = dict.fromkeys(awaited, 0)
    acknowledged, unknown = set(), set()
    for key, reply in channel.answers(awaited):
        asked, fields = awaited[key], reply.fields
        # A sender of the balances style gets one AP, with no count and no AO.
        if "TotalNumPosReports" not in fields or fields.get("PosReqStatus") == "2":
            unknown.add(_account(asked))
            del awaited[key]
            continue
        if reply.kind == "AO":
            acknowledged.add(key)
            due[key] += int(fields["TotalNumPosReports"])
        else:
            due[key] -= 1
            advance(1)
            for instrument, rows in holdings(fields, plan.identity).items():
                for name in _names_of(instrument):
                    plan.note_held(Item(asked.content, asked.place, name, *_account(asked), *rows["FIN"]))
        if key in acknowledged and not due[key]:
            del awaited[key]
    return unknown
