"""Replies as lines and tables. A cell is always `Text`, since rich would read a plain string as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal

from msgspec import json, structs
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from posbook.book.entries import DISPOSITIONS, POSITION_TYPES
from posbook.book.instrument import Instrument
from posbook.book.numbers import plain
from posbook.client.results import Position, Sides, Trade
from posbook.formats.records import RecordCodec, format_of
from posbook.formats.tagvalue import writer
from posbook.messages.message import Format, Message

_ROW_ORDER = ("SOD", *POSITION_TYPES.values(), *DISPOSITIONS)


def console() -> Console:
    """Return a console for standard output. In a pipe there is no colour, and no line is folded."""
    return Console(width=None if sys.stdout.isatty() else 10_000, highlight=False)


def can_ask() -> bool:
    """Return whether a person would see a question and could answer it."""
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stdout))


def confirm(question: str) -> bool:
    """Ask a question on the terminal. Anything but "y" or "yes" is a no."""
    print(f"{question} [y/N] ", end="", flush=True)
    return sys.stdin.buffer.readline().strip().lower() in (b"y", b"yes")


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
    currencies = sorted({currency for each in positions for currency in each.other_cash})
    rows = (
        (
            each.account,
            each.instrument.label(),
            each.instrument.money_currency() or "",
            each.date.isoformat() if each.date else "",
            *("/".join(map(plain, each.rows.get(name, ()))) for name in types),
            f"{plain(each.long)}/{plain(each.short)}",
            _number(each.pledged or None),
            _number(each.price),
            *(_number(each.amounts.get(name)) for name in amounts),
            *(_number(each.other_cash.get(currency)) for currency in currencies),
        )
        for each in positions
    )
    money = (*amounts, *(f"CASH {currency}" for currency in currencies))
    return table(("Account", "Instrument", "Ccy", "Date"), (*types, "FIN", "Pledged", "Price", *money), rows)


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
