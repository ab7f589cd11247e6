"""`posbook close-day`."""

from typing import Annotated

from rich.console import Console
from rich.progress import Progress
from typer import Argument, Exit, Option

from posbook import settings
from posbook.cli import display, options
from posbook.client.client import Client
from posbook.topology.replies.summaries import Summary


def close_day(
    date: Annotated[
        str,
        Argument(metavar="DATE", callback=options.business_date, help="The business date, as YYYYMMDD or YYYY-MM-DD."),
    ],
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only list what is missing and what would be exercised.")
    ] = False,
    sender: Annotated[
        str | None, Option(metavar="ID", help="An operator.", show_default="the first in the settings")
    ] = None,
    as_json: options.Json = False,
    brokers: options.Brokers = None,
    prefix: options.Prefix = None,
    config: options.Config = None,
    timeout: options.Timeout = 120,
) -> None:
    """Close a business date: exercise, assign, let expire, settle, and freeze it.

    Earlier open dates close with it. Exits with 1, and changes nothing, if a price or a term is missing or no
    worker answers. A close that times out after it was sent still finishes.
    """
    loaded = settings.load(config, brokers=brokers, prefix=prefix)
    errors = Console(stderr=True)
    bar = Progress(console=errors, transient=True, disable=not errors.is_terminal)
    with Client(loaded, sender=sender or loaded.operator(), timeout_seconds=timeout) as client, bar:
        task = bar.add_task("waiting for the book", total=None)

        def show(progress: Summary) -> None:
            said = f"{progress.status}: {progress.positions_done:,} positions"
            bar.update(task, description=said, total=progress.positions or None, completed=progress.positions_done)

        summary = client.close_day(date, dry_run=dry_run, on_progress=show)
    display.print_json(summary) if as_json else display.console().print(display.close_summary(summary))
    raise Exit(int(bool(summary.missing)))
