"""`posbook load`."""

import os
import sqlite3
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated, Any

from msgspec import json
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from typer import Argument, Exit, Option

from posbook import settings
from posbook.book.dates import date_at
from posbook.cli import options
from posbook.cli.files import read_bytes
from posbook.client.connection import Connection
from posbook.client.loading import flags, listing
from posbook.client.loading.booking import Booking, Outcome
from posbook.client.loading.changes import tell_changes
from posbook.client.loading.channel import Channel
from posbook.client.loading.files import read_file
from posbook.client.loading.items import Choices, Content, Duplicates
from posbook.client.loading.plan import Plan
from posbook.client.loading.problems import Problems, counted
from posbook.errors import PosbookError
from posbook.formats.csv.dates import Order
from posbook.formats.csv.numbers import Mark
from posbook.messages.values import shown

_LACKING = "What a file lacks"
_READING = "How to read a file"


def _lacking(metavar: str, text: str, default: str | bool = False) -> Any:
    return Option(metavar=metavar, help=text, show_default=default, rich_help_panel=_LACKING)


def _reading(text: str, metavar: str | None = None) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel=_READING)


def load(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="CSV, or position reports; - is standard input.")],
    brokers: options.Brokers = None,
    prefix: options.Prefix = None,
    config: options.Config = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Print what would be booked; needs no broker.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    again: Annotated[bool, Option("--again", help="Book also what was loaded before, over later adjustments.")] = False,
    max_faults: Annotated[int, Option(metavar="N", min=0, help="How many faults to show; 0 shows all.")] = 100,
    timeout: options.Timeout = 30,
    firm: Annotated[str | None, _lacking("ID", "The firm.", "the sender's")] = None,
    account: Annotated[str | None, _lacking("ID", "The account.")] = None,
    sender: Annotated[str | None, _lacking("ID", "SenderCompID(49).", "the firm")] = None,
    date: Annotated[str | None, _lacking("YYYYMMDD", "The business date.", "today, in UTC")] = None,
    override: Annotated[
        bool, Option("--override", help="Put --firm, --account and --date over the file's.", rich_help_panel=_LACKING)
    ] = False,
    kind: Annotated[Content | None, _reading("What a CSV file holds, where its header does not tell.")] = None,
    decimal: Annotated[Mark | None, _reading("What stands before a fraction; settles 1,234.")] = None,
    date_order: Annotated[Order | None, _reading("Day, month and year; settles 03/04/2026.")] = None,
    encoding: Annotated[str | None, _reading("Of CSV that is neither Unicode nor Windows-1252.", "NAME")] = None,
    column: Annotated[list[str] | None, _reading("What a column holds, as Menge=quantity.", "HEADER=MEANING")] = None,
    ignore_column: Annotated[list[str] | None, _reading("A column to leave out.", "HEADER")] = None,
    row: Annotated[str | None, _reading("The PosType(703) to book, instead of FIN or TOT.", "TYPE")] = None,
    duplicates: Annotated[Duplicates | None, _reading("What to do with two CSV rows of one position.")] = None,
) -> None:
    """Load opening positions, settlement prices or instrument definitions into a book.

    Nothing is sent if any file has a fault. Loading a file a second time books nothing twice.
    """
    loaded = settings.load(config, brokers=brokers, prefix=prefix)
    choices = Choices(
        today=date_at(time.time_ns() // 1_000_000),
        firm=flags.identifier("--firm", firm),
        account=flags.identifier("--account", account),
        sender=flags.identifier("--sender", sender),
        date=flags.date(date, date_order),
        override=override,
        content=kind,
        row=flags.identifier("--row", row and row.upper()),
        duplicates=duplicates,
        mark=decimal,
        order=date_order,
        encoding=flags.encoding(encoding),
        columns=flags.columns(column or [], ignore_column or []),
    )
    problems = Problems(lambda line: print(line, file=sys.stderr), max_faults)
    try:
        with closing(Plan(loaded.rules().identity)) as plan:
            _check(files, choices, loaded, plan, problems)
            if dry_run:
                _print(listing.json_lines(plan) if as_json else listing.text_lines(plan))
                print(f"would load {_contents(plan)}; nothing was sent", file=sys.stderr)
                return
            with closing(Connection(loaded)) as connection:
                outcome = _book(Channel(connection, choices.sender, timeout), plan, problems, again)
    except sqlite3.OperationalError as error:
        raise PosbookError(f"cannot keep the rows in a temporary file: {error}. TMPDIR says where it goes") from None
    _print([json.encode(outcome).decode()] if as_json else _summary(plan, outcome))
    raise Exit(int(outcome.rejected > 0))


@contextmanager
def _bar(text: str, total: int) -> Iterator[Callable[..., None]]:
    """Show a progress bar if standard error is a terminal, and yield what moves it, by `advance` or to `completed`."""
    if not sys.stderr.isatty():
        yield lambda **_: None
        return
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    console = Console(stderr=True, soft_wrap=True, markup=False, emoji=False, highlight=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(text, total=total)
        yield lambda **change: progress.update(task, **change)


def _check(files: list[Path], choices: Choices, loaded: settings.Settings, plan: Plan, problems: Problems) -> None:
    for path in dict.fromkeys(files):
        if path.name.endswith(".manifest.json") and path.with_name(path.name.removesuffix(".manifest.json")) in files:
            continue
        name, data = shown(str(path), 4096), read_bytes(path)
        with _bar(f"checking {shown(path.name)}", len(data)) as move:
            plan.add(read_file(name, data, choices, loaded, problems, lambda done: move(completed=done)))
    plan.settle(choices.duplicates, problems)
    if problems.faults:
        raise PosbookError(f"{counted(problems.faults, 'fault')}. Nothing was sent")


def _book(channel: Channel, plan: Plan, problems: Problems, again: bool) -> Outcome:
    with _bar("booking", plan.counts.total()) as move:
        outcome = Booking(channel, plan, problems, lambda count: move(advance=count)).run(again)
    if outcome.repeated:
        with _bar("comparing", outcome.repeated) as move:
            outcome.changed = tell_changes(channel, plan, problems, lambda count: move(advance=count))
    return outcome


def _contents(plan: Plan) -> str:
    return ", ".join(counted(count, listing.noun(content)) for content, count in plan.counts.items()) or "nothing"


def _summary(plan: Plan, outcome: Outcome) -> Iterator[str]:
    before = f"{outcome.repeated} loaded before, " * (Content.POSITIONS in plan.counts)  # the rest are just set again
    yield f"{_contents(plan)}: {outcome.booked} booked, {before}{outcome.rejected} rejected"
    if outcome.changed:
        yield (
            f"{counted(outcome.changed, 'position')} changed after the earlier load, and the change stands."
            " To go back to this file's quantities, with the day's trades on top, load it with --again"
        )


def _print(lines: Iterable[str]) -> None:
    """In UTF-8 whatever the locale, so that two listings can be compared."""
    try:
        sys.stdout.buffer.writelines(f"{line}\n".encode() for line in lines)
        sys.stdout.buffer.flush()
    except BrokenPipeError:  # as under `head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
