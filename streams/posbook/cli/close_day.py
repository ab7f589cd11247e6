"""`posbook close-day`."""

from typing import Annotated

from typer import Exit, Option

from posbook import settings
from posbook.cli import close_display, display, options
from posbook.client.client import Client
from posbook.client.results import NoReplyError


def close_day(
    date: options.BusinessDate,
    dry_run: Annotated[bool, Option("--dry-run", help="Only show what the close would do, and what it lacks.")] = False,
    reason: options.Reason = None,
    yes: Annotated[bool, Option("--yes", "-y", help="On a terminal, close without a dry run or a question.")] = False,
    sender: options.Operator = None,
    as_json: options.Json = False,
    brokers: options.Brokers = None,
    prefix: options.Prefix = None,
    config: options.Config = None,
    timeout: options.Timeout = 120,
) -> None:
    """Close a business date: exercise, assign, let expire, settle, and freeze it.

    Earlier open dates close with it. On a terminal it shows the dry run and asks first. Exits with 1, and changes
    nothing, if the book refuses or no worker answers. A close that times out after it was sent still finishes.
    """
    loaded = settings.load(config, brokers=brokers, prefix=prefix)
    with Client(loaded, sender=sender or loaded.operator(), timeout_seconds=timeout) as client:
        if not dry_run and not yes and display.can_ask():
            _review(client, date, as_json, timeout)
        with close_display.progress_bar() as show:
            summary = client.close_day(date, dry_run=dry_run, reason=reason, on_progress=show)
    close_display.print_summary(summary, as_json)
    raise Exit(int(bool(summary.missing)))


def _review(client: Client, date: str, as_json: bool, timeout: float) -> None:
    """Show the dry run, and end the command unless the date can be closed and the user agrees."""
    try:
        with close_display.progress_bar() as show:
            dry_run = client.close_day(date, dry_run=True, on_progress=show)
    except NoReplyError:
        raise NoReplyError(timeout, cause="The close was not sent; is `posbook run` up?") from None
    close_display.print_summary(dry_run, as_json)
    if dry_run.missing or dry_run.status != "dry run":
        raise Exit(int(dry_run.status != "already closed"))
    if not display.confirm(f"Close {date}?"):
        print(f"{date} is not closed; nothing has changed")
        raise Exit(1)
