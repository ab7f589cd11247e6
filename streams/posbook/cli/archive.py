"""`posbook archive`."""

import sys
from contextlib import closing

from msgspec import to_builtins

from posbook import settings
from posbook.cli import display, options
from posbook.engine.cluster import Cluster
from posbook.errors import PosbookError
from posbook.operations.archive import check


def archive(
    as_json: options.Json = False,
    brokers: options.Brokers = None,
    prefix: options.Prefix = None,
    config: options.Config = None,
) -> None:
    """Write the closed days that the archive lacks as Parquet. Workers with archive_to do so after each close."""
    loaded = settings.load(config, brokers=brokers, prefix=prefix)
    if loaded.archive_to is None:
        raise PosbookError("no archive is set: give archive_to in --config, or POSBOOK_ARCHIVE_TO")
    check(loaded)
    from posbook.operations.archive.writing import archive_book

    warnings: list[str] = []
    with closing(Cluster(loaded)) as cluster, display.waiting("archiving") as report:
        written, latest = archive_book(cluster, report, warnings.append)
    for warning in warnings:
        print(f"posbook: {warning}", file=sys.stderr)
    for manifest in written:
        if as_json:
            display.print_json(to_builtins(manifest))
        else:
            print(f"archived {manifest.summary()}")
    if not as_json:
        held = f"ends with the close of {latest.close.date}" if latest else "is empty"
        print(f"the archive {loaded.archive_address()} {held}; a close is archived once a later one is done")
