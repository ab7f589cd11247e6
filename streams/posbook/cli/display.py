"""Replies as lines and tables. A cell is always `Text`, since rich would read a plain string as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal

from msgspec import json, structs
from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from posbook.book.entries import DISPOSITIONS, POSITION_TYPES
from posbook.book.instrument import Instrument
from posbook.book.numbers import plain
from posbook.client.results import Position, Sides, Trade
from posbook.formats.records import RecordCodec, format_of
from posbook.formats.tagvalue import writer
from posbook.messages.message import Format, Message
from posbook.topology.replies.summaries import Summary

_ROW_ORDER = ("SOD", *POSITION_TYPES.values(), *DISPOSITIONS)


def console() -> Console:
    """Return a console for standard output. In a pipe there is no colour, and no line is folded."""
    return Console(width=None if sys.stdout.isatty() else 10_000, highlight=False)


@contextmanager
def waiting(what: str) -> Iterator[Callable[[str], object]]:
    """Show a spinner on standard error, if that is a terminal. Yield a function that changes its text."""
    errors = Console(stderr=True)
    if not errors.is_terminal:
        yield len
        return
    with errors.status(Text(what)) as status:
        yield lambda text: status.update(Text(text))


def as_line(value: bytes, codec: RecordCodec) -> bytes:
    """Return a record's value as a line to print.

    A bar stands for SOH. Avro is shown as the FIX message that it holds.
    """
    if format_of(value) is Format.AVRO and isinstance(message := codec.read(value)[0], Message):
        value = writer.write(structs.replace(message, dialect=structs.replace(message.dialect, format=Format.FIX)))
    return value.replace(b"\x01", b"|")


def print_line(value: bytes, codec: RecordCodec) -> None:
    """Print a record's value on a line of standard output."""
    sys.stdout.buffer.write(as_line(value, codec) + b"\n")


def _exact(value: object) -> object:
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, Instrument):
        return {name: _exact(term) for name, term in structs.asdict(value).items() if term is not None}
    if isinstance(value, Position | Trade):
        value = {"kind": type(value).__name__.lower()} | vars(value)
    elif isinstance(value, Sides):
        value = value._asdict()
    if isinstance(value, dict):
        return {name: _exact(each) for name, each in value.items()}
    return [_exact(each) for each in value] if isinstance(value, list | tuple) else value


def print_json(value: object) -> None:
    """Print a value as one line of JSON. Decimals are text, so that no reader makes floats of them."""
    print(json.encode(_exact(value)).decode(), flush=True)


def table(words: Sequence[str], numbers: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """Return a table with columns of words, and then columns of numbers. One that is empty in every row is left out."""
    cells = list(rows)
    used = [index for index in range(len(words) + len(numbers)) if any(row[index] for row in cells)]
    shown = Table(box=box.SIMPLE_HEAD)
    for index in used:
        name = (*words, *numbers)[index]
        shown.add_column(Text(name), justify="left" if index < len(words) else "right", overflow="fold")
    for row in cells:
        shown.add_row(*(Text(row[index]) for index in used))
    return shown


def _number(number: Decimal | None) -> str:
    return "" if number is None else plain(number)


def positions_table(positions: Sequence[Position]) -> Table:
    """Return a table with a row for each position. Quantities are long/short."""
    types = [name for name in dict.fromkeys(_ROW_ORDER) if any(name in each.rows for each in positions)]
    amounts = list(dict.fromkeys(name for each in positions for name in each.amounts))
    rows = (
        (
            each.account,
            each.instrument.label(),
            each.instrument.currency or "",
            each.date.isoformat() if each.date else "",
            *("/".join(map(plain, each.rows.get(name, ()))) for name in types),
            f"{plain(each.long)}/{plain(each.short)}",
            _number(each.pledged or None),
            _number(each.price),
            *(_number(each.amounts.get(name)) for name in amounts),
        )
        for each in positions
    )
    return table(("Account", "Instrument", "Ccy", "Date"), (*types, "FIN", "Pledged", "Price", *amounts), rows)


def trades_table(trades: Sequence[Trade]) -> Table:
    """Return a table with a row for each trade."""
    rows = ((t.account, t.instrument.label(), t.report_id, plain(t.quantity), plain(t.price)) for t in trades)
    return table(("Account", "Instrument", "Trade"), ("Quantity", "Price"), rows)


def change_line(change: Position | Trade) -> str:
    """Return one line that describes a subscription's update."""
    start = f"{change.account}  {change.instrument.label()}"
    if isinstance(change, Trade):
        verb = "cancelled" if change.is_cancelled else "traded"
        return f"{start}  {verb} {plain(change.quantity)} at {plain(change.price)}"
    final = " (final)" if change.is_final else ""
    return f"{start}  {change.date or ''}  FIN {plain(change.long)}/{plain(change.short)}{final}"


def close_summary(summary: Summary) -> Group:
    """Return a close's outcome for display: what was missing, what was exercised, and the net money."""
    headline = {
        "closed": f"{summary.date} is closed: {summary.positions:,} positions",
        "already closed": f"{summary.date} was already closed; nothing has changed",
        "dry run": f"{summary.date} {'cannot' if summary.missing else 'can'} be closed; nothing has changed",
    }.get(summary.status, f"{summary.date} is not closed; nothing has changed")
    parts: list[Text | Table] = [Text(headline, style="bold")]
    if summary.open_since is not None:
        parts.append(Text(f"  this close takes with it every date from {summary.open_since} on"))
    parts += [Text(f"  {text}") for text in summary.missing]
    if summary.exercises:
        is_done = summary.status == "closed"
        rows = (
            (
                each.instrument,
                each.on_request,
                each.by_the_close,
                each.assigned * is_done,
                each.assigned_outside * is_done,
            )
            for each in summary.exercises
        )
        parts.append(table(("Exercised",), ("On request", "By the close", "Assigned", "Assigned outside"), rows))
    if left_out := summary.missing_count - len(summary.missing) + summary.exercises_count - len(summary.exercises):
        parts.append(Text(f"  and {left_out:,} more"))
    if summary.money:
        names = sorted({name for amounts in summary.money.values() for name in amounts})
        money = (
            (currency or "unknown", *(amounts.get(name, "") for name in names))
            for currency, amounts in summary.money.items()
        )
        parts.append(table(("Net money",), names, money))
    if summary.seed is not None and summary.exercises:
        parts.append(Text(f"assigned by a random wheel, with seed {summary.seed}"))
    return Group(*parts)
