"""`posbook explain`."""

import sys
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
from posbook.operations import archive, explaining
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
    since: Annotated[
        str | None,
        Option(metavar="DATE", callback=options.business_date, help="Only this business date and later ones."),
    ] = None,
    as_json: options.Json = False,
    brokers: options.Brokers = None,
    prefix: options.Prefix = None,
    config: options.Config = None,
    timeout: options.Timeout = 15,
) -> None:
    """Show each message that made a position, with its price and reason, and the running total as long/short.

    If the settings have an archive, the days that have left the book are read from there.
    """
    loaded = settings.load(config, brokers=brokers, prefix=prefix)
    archive.check(loaded)
    with display.waiting("reading the postings"):
        # The tables come first: a day that leaves them meanwhile is then in the archive.
        kept = _history(loaded, account, symbol, firm, sender, timeout)
        archived, has_more = _archived(loaded, account, symbol, firm, sender, since or "", everything)
    in_archive = {(line.firm, line.series) for line in archived}
    # What the tables bring forward, which has no number, is the sum of lines that the archive has.
    kept = [line for line in kept if line.number or (line.firm, line.series) not in in_archive]
    merged = {line.order(): line for line in (*archived, *kept) if not since or line.date >= since}
    lines = sorted(merged.values(), key=HistoryLine.order)
    wanted = [line for line in lines if everything or line.moves_quantity()]
    more = "more" if has_more else f"{len(lines) - len(wanted):,} more"
    hint = f"--all shows {more} that moved no quantity" if has_more or len(wanted) < len(lines) else ""
    if not wanted:
        what = f"in {shown(symbol)} for account {shown(account)}"
        text = f"nothing was booked {what} since {since}" if since else f"nothing was ever booked {what}"
        text += ", or it is no longer kept"
        raise PosbookError(f"{text}; {hint}" if hint else text)
    if as_json:
        for line in wanted:
            fields = structs.asdict(line) | {"changes": [*map(structs.asdict, line.changes)]}
            display.print_json(
                {name: value for name, value in fields.items() if name not in ("series", "part", "date")}
            )
        return
    words = ("Firm", "Instrument", "No.", "Time", "Message", "From", "Id", "Booked", "Reason")
    display.console().print(display.table(words, ("Price", "Total"), map(_cells, wanted)))
    if hint and (errors := Console(stderr=True, highlight=False)).is_terminal:
        errors.print(hint)


def _history(
    loaded: Settings, account: str, symbol: str, firm: str | None, sender: str | None, timeout: float
) -> list[HistoryLine]:
    """Return the postings that the tables still keep.

    A worker answers at once. With a worker's own rights, the changelog serves where none runs or will answer.
    """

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


def _archived(
    loaded: Settings, account: str, symbol: str, firm: str | None, sender: str | None, since: str, everything: bool
) -> tuple[list[HistoryLine], bool]:
    """Return the archive's postings. A worker has by now refused a sender that may not see the account."""
    if loaded.archive_to is None:
        return [], False
    from posbook.operations.archive.reading import Wanted, history_of_book

    listed = loaded.senders.get(sender or "")
    is_operator = sender is None or (listed is not None and listed.operator)
    own_firm = EVERY_FIRM if is_operator else (listed and listed.firm) or sender or ""
    wanted = Wanted(Owner(firm or own_firm, account), symbol, since, everything, is_operator or not loaded.senders)
    with closing(Cluster(loaded)) as cluster:
        found = history_of_book(cluster, wanted)
    if found.warning:
        print(f"posbook: {found.warning}", file=sys.stderr)
    for first, last in found.gaps:
        print(f"posbook: the dates {first} to {last} were never archived, and are missing here", file=sys.stderr)
    return found.lines, found.has_more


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
