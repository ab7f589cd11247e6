"""`posbook explain`."""

from contextlib import closing, suppress
from typing import Annotated

from msgspec import structs
from rich.console import Console
from typer import Argument, Option

from posbook import settings
from posbook.book.history import EVERY_FIRM, HistoryLine
from posbook.book.numbers import plain
from posbook.book.owner import Owner
from posbook.cli import display, options
from posbook.client.client import Client
from posbook.engine.cluster import Cluster
from posbook.errors import PosbookError
from posbook.messages.values import shown, timestamp_at
from posbook.operations import explaining
from posbook.settings import Settings


def explain(
    account: Annotated[str, Argument(help="Account(1).")],
    symbol: Annotated[str, Argument(help="Symbol(55); each of its series is shown.")],
    firm: Annotated[str | None, Option(metavar="ID", help="Only this firm's account.")] = None,
    sender: Annotated[
        str | None, Option(metavar="ID", help="Ask as this sender, with its own rights.", show_default="an operator")
    ] = None,
    everything: Annotated[
        bool, Option("--all", help="Also show refused requests, each close's money, and what else moved no quantity.")
    ] = False,
    as_json: options.Json = False,
    brokers: options.Brokers = None,
    prefix: options.Prefix = None,
    config: options.Config = None,
    timeout: options.Timeout = 15,
) -> None:
    """Show each message that made a position, with its price and reason, and the running total as long/short."""
    loaded = settings.load(config, brokers=brokers, prefix=prefix)
    with display.waiting("reading the postings"):
        lines = sorted(_history(loaded, account, symbol, firm, sender, timeout), key=HistoryLine.order)
    wanted = [line for line in lines if everything or line.moves_quantity()]
    hint = f"--all shows {len(lines) - len(wanted):,} more that moved no quantity" if len(wanted) < len(lines) else ""
    if not wanted:
        text = f"nothing was ever booked in {shown(symbol)} for account {shown(account)}, or it is no longer kept"
        raise PosbookError(f"{text}; {hint}" if hint else text)
    if as_json:
        for line in wanted:
            fields = structs.asdict(line) | {"changes": [*map(structs.asdict, line.changes)]}
            display.print_json({name: value for name, value in fields.items() if name not in ("series", "part")})
        return
    words = ("Firm", "Instrument", "No.", "Time", "Message", "From", "Id", "Booked", "Reason")
    display.console().print(display.table(words, ("Price", "Total"), map(_cells, wanted)))
    if hint and (errors := Console(stderr=True, highlight=False)).is_terminal:
        errors.print(hint)


def _history(
    loaded: Settings, account: str, symbol: str, firm: str | None, sender: str | None, timeout: float
) -> list[HistoryLine]:
    """A worker answers at once. With a worker's own rights, the changelog serves where none runs or will answer."""

    def ask(as_sender: str, of_firm: str | None) -> list[HistoryLine]:
        with Client(loaded, sender=as_sender, firm=of_firm, timeout_seconds=timeout) as client:
            return client.history(account, symbol)

    if sender is not None:
        return ask(
            sender, firm or (EVERY_FIRM if sender in loaded.senders and loaded.senders[sender].operator else None)
        )
    with closing(Cluster(loaded)) as cluster:
        if cluster.has_workers():
            with suppress(PosbookError):
                return ask(loaded.operator(), firm or EVERY_FIRM)
        return list(explaining.from_changelog(cluster, Owner(firm or EVERY_FIRM, account), symbol))


def _cells(line: HistoryLine) -> tuple[str, ...]:
    booked = [f"{each.date} {each.row} {plain(each.long)}/{plain(each.short)}" for each in line.changes]
    booked += [f"{name} {plain(amount)} {line.currency or ''}".strip() for name, amount in line.money.items()]
    booked += [f"CASH {plain(amount)} {currency}" for currency, amount in line.other_cash.items()]
    booked += [
        f"cash adjustment {plain(amount)} {currency}".strip() for currency, amount in line.cash_adjustments.items()
    ]
    said = [line.reason, *(f"{name}: {value}" for name, value in line.details.items())]
    return (
        line.firm,
        line.instrument,
        str(line.number or ""),
        timestamp_at(line.time_ms) if line.time_ms else "",
        line.what,
        line.sender,
        line.request_id,
        f"refused: {line.refusal}" if line.refusal else ", ".join(booked),
        "; ".join(filter(None, said)),
        "" if line.price is None else plain(line.price),
        "" if line.long is None or line.short is None else f"{plain(line.long)}/{plain(line.short)}",
    )
