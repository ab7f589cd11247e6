"""`posbook reopen-day`."""

from typing import Annotated

from typer import Exit, Option

from posbook import settings
from posbook.cli import close_display, display, options
from posbook.client.client import Client
from posbook.client.results import NoReplyError
from posbook.errors import PosbookError


def reopen_day(
    date: options.BusinessDate,
    reason: options.Reason = None,
    yes: Annotated[bool, Option("--yes", "-y", help="On a terminal, reopen without asking.")] = False,
    sender: options.Operator = None,
    as_json: options.Json = False,
    brokers: options.Brokers = None,
    prefix: options.Prefix = None,
    config: options.Config = None,
    timeout: options.Timeout = 120,
) -> None:
    """Take the latest close back: its exercises, assignments, lapses and money.

    DATE is the latest closed date. Every date of that close is open again, and input that came since stays. On a
    terminal it asks first. Exits with 1, and changes nothing, if the book refuses or no worker answers.
    """
    loaded = settings.load(config, brokers=brokers, prefix=prefix)
    with Client(loaded, sender=sender or loaded.operator(), timeout_seconds=timeout) as client:
        if not yes and display.can_ask():
            _check_can_reopen(client, date, timeout)
            _ask(date)
        with close_display.progress_bar() as show:
            summary = client.reopen_day(date, reason=reason, on_progress=show)
    close_display.print_summary(summary, as_json)
    raise Exit(int(summary.status != "reopened"))


def _check_can_reopen(client: Client, date: str, timeout: float) -> None:
    """Raise if the book would refuse the reopening. A dry run of the date's close tells, and changes nothing."""
    try:
        with close_display.progress_bar() as show:
            dry_run = client.close_day(date, dry_run=True, on_progress=show)
    except NoReplyError:
        raise NoReplyError(timeout, cause="The reopening was not sent; is `posbook run` up?") from None
    if dry_run.status != "already closed":
        raise PosbookError(f"{date} cannot be reopened: it is not closed")
    if dry_run.cannot_reopen is not None:
        raise PosbookError(dry_run.cannot_reopen)


def _ask(date: str) -> None:
    """End the command unless the user agrees."""
    print(f"This takes back the exercises, assignments, lapses and money of the close of {date}.")
    print("Firms are told at once. No earlier close can be reopened after it.")
    if not display.confirm(f"Reopen {date}?"):
        print(f"{date} is not reopened; nothing has changed")
        raise Exit(1)
