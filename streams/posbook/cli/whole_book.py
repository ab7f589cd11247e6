"""`posbook verify`, `backup`, `export` and `import`."""

import sys
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Exit, Option

from posbook import settings
from posbook.cli import display, options
from posbook.engine.cluster import Cluster
from posbook.errors import PosbookError
from posbook.messages.values import shown
from posbook.operations import backups, exporting, importing
from posbook.operations.verifying import Verification
from posbook.settings.destinations import Destination

File = Annotated[Path, Argument(metavar="FILE")]


def verify(
    data_dir: Annotated[Path | None, Option(metavar="DIR", help="Check a worker's stores, not the changelog.")] = None,
    as_json: options.Json = False,
    brokers: options.Brokers = None,
    prefix: options.Prefix = None,
    config: options.Config = None,
) -> None:
    """Replay the journal, and compare the result with the tables. The book may be running.

    Exits with 1 if there is a difference.
    """
    count = 0
    with (
        closing(Cluster(settings.load(config, brokers=brokers, prefix=prefix))) as cluster,
        display.waiting("verifying") as report,
    ):
        verification = Verification(cluster, data_dir, report)
        for count, each in enumerate(verification, 1):  # noqa: B007
            if as_json:
                display.print_json(each)
            else:
                in_table, by_journal = each.in_table or "nothing", each.by_journal or "nothing"
                print(f"{each.entry}: the table has {in_table}; the journal gives {by_journal}")
    verdict = f"{count:,} difference{'s' * (count != 1)}" if count else "the tables agree with the journal"
    checked = f"{verification.commands:,} commands and {verification.entries:,} entries"
    checked += f" in {verification.partitions} partitions"
    if verification.behind:
        checked += f". Not checked: what partition {', '.join(map(str, verification.behind))} has yet to apply"
        if not verification.commands and not count:
            raise PosbookError("no keeper has applied anything yet, so there is nothing to verify; start a worker")
    print(f"{verdict}: {checked}", file=sys.stderr if as_json else sys.stdout)
    raise Exit(int(bool(count)))


def _destination(loaded: settings.Settings, name: str) -> Destination:
    if name not in loaded.destinations:
        raise PosbookError(f"--destination: the settings have no [destinations.{shown(name)}]")
    return loaded.destinations[name]


def backup(
    file: Annotated[Path | None, Argument(metavar="[FILE]", show_default="the setting backup_to")] = None,
    destination: Annotated[
        str | None, Option(metavar="NAME", help="Write to this destination of the settings.")
    ] = None,
    as_json: options.Json = False,
    brokers: options.Brokers = None,
    prefix: options.Prefix = None,
    config: options.Config = None,
) -> None:
    """Write the whole book as it is at one sequence number. Producers and workers may be running."""
    loaded = settings.load(config, brokers=brokers, prefix=prefix)
    if file is not None and destination is not None:
        raise BadParameter("give FILE or --destination, not both")
    target: Path | Destination
    if file is not None:
        target = file
    elif destination is not None:
        target = _destination(loaded, destination)
    elif loaded.backup_to is not None:
        target = loaded.destination_at(loaded.backup_to)
    else:
        raise BadParameter("give FILE or --destination NAME, or set backup_to")
    with closing(Cluster(loaded)) as cluster, display.waiting("backing up") as report:
        if isinstance(target, Path):
            address, cut, count = backups.write_to_file(cluster, target, report)
        else:
            address, cut, count = backups.write_to(cluster, target, report)
    if as_json:
        about = {"sequence_number": cut.sequence_number, "rules_version": cut.rules_version}
        display.print_json({"file": address, "entries": count, **about, "last_closed": cut.last_closed})
    else:
        print(f"backed up {count:,} entries at sequence number {cut.sequence_number} to {address}")


def export(
    file: File,
    as_json: options.Json = False,
    brokers: options.Brokers = None,
    prefix: options.Prefix = None,
    config: options.Config = None,
) -> None:
    """Write a whole book to a file: positions, closed days, request ids, trades, prices and subscriptions.

    The book must be at rest: stop the producers first.
    """
    with (
        closing(Cluster(settings.load(config, brokers=brokers, prefix=prefix))) as cluster,
        display.waiting("exporting") as report,
    ):
        count = exporting.export(cluster, file, report)
    if as_json:
        display.print_json({"file": str(file), "entries": count})
    else:
        print(f"exported {count:,} entries to {file}")


def import_book(
    file: File,
    destination: Annotated[str | None, Option(metavar="NAME", help="FILE is at this destination.")] = None,
    partitions: options.Partitions = None,
    as_json: options.Json = False,
    brokers: options.Brokers = None,
    prefix: options.Prefix = None,
    config: options.Config = None,
) -> None:
    """Make a new book from a backup or an export, on any cluster and with any number of partitions.

    Then start its workers.
    """
    loaded = settings.load(config, brokers=brokers, prefix=prefix, partitions=partitions)
    source = nullcontext(file) if destination is None else backups.fetched(_destination(loaded, destination), str(file))
    with closing(Cluster(loaded)) as cluster, display.waiting("importing") as report, source as path:
        count = importing.import_book(cluster, path, report)
    if as_json:
        display.print_json({"prefix": loaded.prefix, "entries": count})
    else:
        print(f"imported {count:,} entries into the book '{loaded.prefix}'")
