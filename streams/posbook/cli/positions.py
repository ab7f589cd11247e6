"""`posbook positions`."""

import signal
import sys
from enum import StrEnum
from typing import Annotated

from typer import Argument, BadParameter, Option

from posbook import settings
from posbook.book.reports import Level
from posbook.cli import display, options
from posbook.client.client import Client
from posbook.client.results import Snapshot


class Show(StrEnum):
    """These are the choices of --level, one for each PosReqType(724)."""

    POSITIONS = "positions"
    TRADES = "trades"
    EXERCISES = "exercises"
    ASSIGNMENTS = "assignments"
    SETTLEMENT = "settlement"
    LARGE_TRADER = "large-trader"


def positions(
    account: Annotated[str | None, Argument(help="Account(1).", show_default="the whole firm")] = None,
    sender: Annotated[str | None, Option(metavar="ID", help="SenderCompID(49).", show_default="the firm")] = None,
    firm: Annotated[str | None, Option(metavar="ID", help="The account's firm.", show_default="the sender's")] = None,
    date: Annotated[
        str | None,
        Option(metavar="YYYYMMDD", callback=options.business_date, help="Business date.", show_default="the latest"),
    ] = None,
    symbol: Annotated[str | None, Option(help="Only this symbol.")] = None,
    currency: Annotated[str | None, Option(help="Only this currency.")] = None,
    level: Annotated[Show, Option(help="PosReqType(724).")] = Show.POSITIONS,
    follow: Annotated[bool, Option("--follow", help="Subscribe, and print each change until Ctrl-C.")] = False,
    out_of_band: Annotated[bool, Option("--out-of-band", help="Ask for a file, and print where it is.")] = False,
    destination: Annotated[
        str | None, Option(metavar="NAME", help="Where the file goes; implies --out-of-band.")
    ] = None,
    as_json: options.Json = False,
    brokers: options.Brokers = None,
    prefix: options.Prefix = None,
    config: options.Config = None,
    timeout: options.Timeout = 30,
) -> None:
    """Ask for an account's or a firm's positions, and show them as a table of long/short."""
    loaded = settings.load(config, brokers=brokers, prefix=prefix)
    sender, out_of_band = sender or firm, out_of_band or destination is not None
    if sender is None:
        raise BadParameter("say whose positions they are, with --firm or --sender")
    if follow and (out_of_band or date):
        raise BadParameter("--follow goes with neither --date nor --out-of-band")
    wanted = Level[level.name]
    with Client(loaded, sender=sender, firm=firm, timeout_seconds=timeout) as client:
        if out_of_band:
            notice = client.positions_file(
                account, symbol, date=date, currency=currency, level=wanted, destination=destination
            )
            display.print_json(notice) if as_json else print(notice.address)
        elif follow:
            signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the subscription is ended
            with client.subscribe(account, symbol, currency=currency, level=wanted) as subscription:
                _show(subscription.snapshot, as_json)
                for change in subscription:
                    display.print_json(change) if as_json else print(display.change_line(change), flush=True)
        else:
            _show(client.positions(account, symbol, date=date, currency=currency, level=wanted), as_json)


def _show(snapshot: Snapshot, as_json: bool) -> None:
    if snapshot.warning is not None:
        print(f"warning: {snapshot.warning}", file=sys.stderr)
    if as_json:
        for each in (*snapshot, *snapshot.trades):
            display.print_json(each)
    elif not snapshot:
        print("no positions", flush=True)
    else:
        display.console().print(display.positions_table(snapshot))
        if snapshot.trades:
            display.console().print(display.trades_table(snapshot.trades))
