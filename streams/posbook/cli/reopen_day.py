"""`posbook reopen-day`."""

from typing import Annotated

from typer import Exit, Option

from posbook import settings
from posbook.cli import close_display, display, options
from posbook.client.client import Client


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
    if not yes and display.can_ask():
        print(f"This takes back the exercises, assignments, lapses and money of the close of {date}.")
        print("Firms are told at once. No earlier close can be reopened after it.")
        if not display.confirm(f"Reopen {date}?"):
            print(f"{date} is not reopened; nothing has changed")
            raise Exit(1)
    client = Client(loaded, sender=sender or loaded.operator(), timeout_seconds=timeout)
    with client, close_display.progress_bar() as show:
        summary = client.reopen_day(date, reason=reason, on_progress=show)
    close_display.print_summary(summary, as_json)
    raise Exit(int(summary.status != "reopened"))
