"""The progress and the summary of a close or a reopening, for a person to read."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console, Group
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from posbook.cli import display
from posbook.topology.replies.summaries import Summary

# A book that holds one side of its trades has an imbalance in every series, and must not bury the rest under them.
_MOST_IMBALANCES, _MOST_ACCOUNTS = 5, 3
_MOST_LINES, _MOST_MOVES = 10, 5

_Parts = Iterator[Text | Table]


@contextmanager
def progress_bar() -> Iterator[Callable[[Summary], None]]:
    """Show a bar on standard error, if that is a terminal. Yield the function that moves it."""
    errors = Console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("waiting for the book", total=None)

        def show(progress: Summary) -> None:
            said = f"{progress.status}: {progress.positions_done:,} positions"
            bar.update(task, description=said, total=progress.positions or None, completed=progress.positions_done)

        yield show


def print_summary(summary: Summary, as_json: bool) -> None:
    """Print the outcome of a close, a dry run or a reopening."""
    display.print_json(summary) if as_json else display.console().print(close_summary(summary))


def close_summary(summary: Summary) -> Group:
    """Return an outcome for display. Long lists of price moves, imbalances and warnings are cut; JSON has them."""
    parts = [Text(_headline(summary), style="bold"), *_dates(summary), *(Text(f"  {text}") for text in summary.missing)]
    parts += [*_more(summary.missing_count - len(summary.missing)), *_exercises(summary), *_money(summary)]
    return Group(*parts, *_gross_money(summary), *_price_moves(summary), *_imbalances(summary), *_warnings(summary))


def _headline(summary: Summary) -> str:
    return {
        "closed": f"{summary.date} is closed: {summary.positions:,} positions",
        "reopened": f"{summary.date} is open again: {summary.positions:,} positions changed",
        "already closed": f"{summary.date} was already closed; nothing has changed",
        "dry run": f"{summary.date} {'cannot' if summary.missing else 'can'} be closed; nothing has changed",
    }.get(summary.status, f"{summary.date} is not closed; nothing has changed")


def _some(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")


def _more(count: int, hint: str = "") -> _Parts:
    if count > 0:
        yield Text(f"  and {count:,} more{hint}")


def _dates(summary: Summary) -> _Parts:
    if summary.open_since is not None:
        yield Text(f"  this close takes with it every date from {summary.open_since} on")
    if summary.dates:
        verb = "are open again" if summary.status == "reopened" else "close with it"
        yield Text(f"  earlier dates with bookings that {verb}: {_some(summary.dates, _MOST_LINES)}")


def _exercises(summary: Summary) -> _Parts:
    if not summary.exercises:
        return
    is_done = summary.status == "closed"
    rows = (
        (each.instrument, each.on_request, each.by_the_close, each.assigned * is_done, each.assigned_outside * is_done)
        for each in summary.exercises
    )
    yield display.table(("Exercised",), ("On request", "By the close", "Assigned", "Assigned outside"), rows)
    yield from _more(summary.exercises_count - len(summary.exercises))
    if summary.seed is not None:
        yield Text(f"assigned by a random wheel, with seed {summary.seed}")


def _money(summary: Summary) -> _Parts:
    if summary.money:
        names = sorted({name for amounts in summary.money.values() for name in amounts})
        rows = (
            (currency or "unknown", *(amounts.get(name, "") for name in names))
            for currency, amounts in summary.money.items()
        )
        yield display.table(("Money taken back" if summary.status == "reopened" else "Net money",), names, rows)


def _gross_money(summary: Summary) -> _Parts:
    if summary.gross_money:
        rows = ((currency or "unknown", each.paid, each.collected) for currency, each in summary.gross_money.items())
        yield display.table(("Gross money",), ("Paid", "Collected"), rows)


def _price_moves(summary: Summary) -> _Parts:
    if moves := summary.price_moves[:_MOST_MOVES]:
        rows = ((each.instrument, each.earlier_price, each.price, each.percent or "") for each in moves)
        yield display.table(("Largest price moves",), ("Earlier price", "Price", "Per cent"), rows)


def _imbalances(summary: Summary) -> _Parts:
    if series := summary.imbalances[:_MOST_IMBALANCES]:
        yield Text(f"longs and shorts differ in {summary.imbalances_count:,} series")
        rows = ((each.instrument, _some(each.accounts, _MOST_ACCOUNTS), each.long, each.short) for each in series)
        yield display.table(("Series", "Held by"), ("Long", "Short"), rows)
        yield from _more(summary.imbalances_count - len(series), ": see --json")
    for each in summary.unbalanced_money[:_MOST_IMBALANCES]:
        money = f"{each.currency} money" if each.currency else "money of no known currency"
        yield Text(f"{money} sums to {each.amount}, not to zero: {_some(each.accounts, _MOST_ACCOUNTS)}")
    yield from _more(len(summary.unbalanced_money) - _MOST_IMBALANCES, ": see --json")


def _warnings(summary: Summary) -> _Parts:
    shown = summary.warnings[:_MOST_LINES]
    yield from (Text(f"warning: {text}", style="yellow") for text in shown)
    yield from _more(summary.warnings_count - len(shown), ": see --json")
