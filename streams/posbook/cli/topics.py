"""`posbook topics`."""

import sys
from contextlib import closing
from typing import Annotated

from typer import Exit, Option

from posbook import settings
from posbook.cli import display, options
from posbook.engine.cluster import Cluster
from posbook.topology.topics import layout
from posbook.topology.topics.acls import rights, ways_round
from posbook.topology.topics.names import Topics


def topics(
    create: Annotated[bool, Option("--create", help="First create the topics that are missing.")] = False,
    acls: Annotated[
        bool, Option("--acls", help="Only print the commands that grant the rights; needs no broker.")
    ] = False,
    worker_user: Annotated[str, Option(metavar="NAME", help="The workers' Kafka user, for --acls.")] = "posbook",
    partitions: options.Partitions = None,
    as_json: options.Json = False,
    brokers: options.Brokers = None,
    prefix: options.Prefix = None,
    config: options.Config = None,
) -> None:
    """Describe the book's topics, and check that they are fit. Exits with 1 if a worker would refuse them."""
    loaded = settings.load(config, brokers=brokers, prefix=prefix, partitions=partitions)
    names = Topics(loaded.prefix, loaded.private_senders())
    if acls:
        for right in rights(loaded, names, worker_user):
            display.print_json(right._asdict()) if as_json else print(right.as_command(loaded.brokers or "HOST:PORT"))
        for text in ways_round(loaded):
            print(f"warning: {text}", file=sys.stderr)
        return
    with closing(Cluster(loaded)) as cluster:
        if create:
            print(f"created {len(layout.create_missing(cluster, names))} topics", file=sys.stderr)
        counts, problems = cluster.partition_counts(), layout.check(cluster, names)
        present = [spec.name for spec in names.specs(1) if spec.name in counts]
        configs = cluster.configs(present) if present else {}
    shown = ("cleanup.policy", "message.timestamp.type", "retention.ms", "min.insync.replicas")
    rows = [
        {"topic": name, **{key: configs[name][key] for key in shown}, "partitions": counts[name]} for name in present
    ]
    if as_json:
        for row in rows:
            display.print_json(row)
    elif rows:
        display.console().print(
            display.table(
                ("Topic", *shown[:2]), (*shown[2:], "Partitions"), ([*map(str, row.values())] for row in rows)
            )
        )
    for problem in problems:
        print(f"{'fault' if problem.is_fault else 'warning'}: {problem.text}", file=sys.stderr)
    raise Exit(int(any(problem.is_fault for problem in problems)))
