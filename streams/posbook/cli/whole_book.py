"""`posbook verify`, `backup`, `export` and `import`."""

import sys
from collections.abc import Iterator
from contextlib import closing, nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Exit, Option

from posbook import settings
from posbook.cli import display, options
from posbook.engine.cluster import Cluster
from posbook.errors import PosbookError
from posbook.messages.values import shown
from posbook.operations import backups, exporting, importing
from posbook.operations.verifying import Coverage, Verification
from posbook.settings.destinations import Destination

File = Annotated[Path, Argument(metavar="FILE")]


def verify(
    data_dir: Annotated[Path | None, Option(metavar="DIR", help="Check a worker's stores, not the changelog.")] = None,
    from_backup: Annotated[
        Path | None, Option("--backup", metavar="FILE", help="Start from here.", show_default="the latest at backup_to")
    ] = None,
    whole_changelog: Annotated[
        bool, Option("--whole-changelog", help="Read the keepers' changelog from its start, not from the backup.")
    ] = False,
    with_coverage: Annotated[
        bool, Option("--coverage", help="Like --json, and end with an object that says what was covered.")
    ] = False,
    as_json: options.Json = False,
    brokers: options.Brokers = None,
    prefix: options.Prefix = None,
    config: options.Config = None,
) -> None:
    """Check the book's sums, and replay the journal from the latest backup against the tables.

    The book may be running. Exits with 1 if there is a difference.
    """
    count, as_json = 0, as_json or with_coverage
    with (
        closing(Cluster(settings.load(config, brokers=brokers, prefix=prefix))) as cluster,
        display.waiting("verifying") as report,
    ):
        verification = Verification(cluster, data_dir, report, from_backup, whole_changelog)
        for count, each in enumerate(verification, 1):  # noqa: B007
            if as_json:
                display.print_json(each)
            else:
                print(each)
    coverage = verification.coverage
    if coverage.behind and not (coverage.commands or coverage.entries or count):
        since = " since the backup" if coverage.backup else ""
        raise PosbookError(f"no keeper has applied anything{since} yet, so there is nothing to verify; start a worker")
    verdict = f"{count:,} difference{'s' * (count != 1)}" if count else _agreement(coverage)
    print(f"{verdict}: {'. '.join(_sentences(coverage))}", file=sys.stderr if as_json else sys.stdout)
    if with_coverage:
        display.print_json({"verdict": verdict, "differences": count, "coverage": asdict(coverage)})
    raise Exit(int(bool(count)))


def _agreement(coverage: Coverage) -> str:
    """Say what `verify` has shown by finding no difference. Scripts look for the words after a whole replay."""
    if coverage.of_other_rules:
        is_all = len(coverage.of_other_rules) == coverage.partitions
        return f"the sums add up, but {'nothing was' if is_all else 'only some partitions were'} replayed"
    if coverage.backup and not coverage.commands:
        return "the tables agree with the backup"
    return "the tables agree with the journal"


def _sentences(coverage: Coverage) -> Iterator[str]:
    """Say what `verify` covered."""
    partitions = f"{coverage.partitions} partition{'s' * (coverage.partitions != 1)}"
    yield f"{coverage.commands:,} commands and {coverage.entries:,} entries in {partitions}"
    after = f" after {coverage.after_number}" if coverage.backup else ""
    yield f"Summed: each position's postings, and the sequence numbers{after} up to {coverage.last_number}"
    if coverage.unused_backup:
        yield f"Not used: {coverage.unused_backup}, which was made under another version of the rules"
    if coverage.of_other_rules:
        is_all = len(coverage.of_other_rules) == coverage.partitions
        what = "nothing" if is_all else f"all but partition {', '.join(map(str, coverage.of_other_rules))}"
        yield (
            f"Replayed: {what}, as the journal has commands of another version of the rules;"
            " a `posbook backup` would let what follows it be replayed"
        )
    else:
        yield "Replayed: from " + (f"the backup {coverage.backup}" if coverage.backup else "the journal's start")
    if coverage.lacks_backup:
        yield "No backup: backup_to holds none of this book under today's rules"
    if coverage.is_on_top_of_backup:
        yield "Not read: the changelog from before the backup"
    if coverage.behind:
        yield f"Not checked: what partition {', '.join(map(str, coverage.behind))} has yet to apply"


def _destination(loaded: settings.Settings, name: str) -> Destination:
    if name not in loaded.destinations:
        raise PosbookError(f"--destination: the settings have no [destinations.{shown(name)}]")
    return loaded.destinations[name]


def backup(
    file: Annotated[
        str | None,
        Argument(metavar="[FILE]", help="A new file, or a folder that exists.", show_default="the setting backup_to"),
    ] = None,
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
    if file == "":
        raise BadParameter("FILE is empty")
    target: str | Destination
    if file is not None:
        target = file
    elif destination is not None:
        target = _destination(loaded, destination)
    elif loaded.backup_to is not None:
        target = loaded.destination_at(loaded.backup_to)
    else:
        raise BadParameter("give FILE or --destination NAME, or set backup_to")
    with closing(Cluster(loaded)) as cluster, display.waiting("backing up") as report:
        if isinstance(target, str):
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
        count, number = importing.import_book(cluster, path, report)
    if as_json:
        display.print_json({"prefix": loaded.prefix, "entries": count, "sequence_number": number})
    else:
        print(f"imported {count:,} entries into the book '{loaded.prefix}', at sequence number {number}")
        print("the book answers once a worker has applied them: start one with `posbook run`")
