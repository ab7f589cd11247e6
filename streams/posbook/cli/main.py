"""The entry point: it wires the subcommands, and turns a failure into one line."""

import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

from confluent_kafka import KafkaException
from typer import Exit, Option, Typer

from posbook.cli import (
    archive,
    close_day,
    deliveries,
    dlq,
    explain,
    load,
    positions,
    reopen_day,
    run,
    send,
    simulate,
    tail,
    topics,
    whole_book,
)
from posbook.cli.demo import command as demo
from posbook.engine.failure import describe
from posbook.errors import PosbookError

_AT = "--brokers 127.0.0.1:9092"
# Each command's name, function and example, under its heading in --help.
_COMMANDS: dict[str, list[tuple[str, Callable[..., None], str]]] = {
    "Run a book": [
        ("demo", demo.demo, "--serve"),
        ("run", run.run, f"{_AT} --http-port 8080"),
        ("simulate", simulate.simulate, "day.fix"),
    ],
    "Use it": [
        ("send", send.send, f"requests.fix {_AT}"),
        ("positions", positions.positions, f"A1 --firm FIRM1 {_AT}"),
        ("tail", tail.tail, f"--sender FIRM1 --type AM {_AT}"),
        ("load", load.load, "opening.csv --dry-run"),
    ],
    "Operate it": [
        ("close-day", close_day.close_day, f"20260317 --dry-run {_AT}"),
        ("reopen-day", reopen_day.reopen_day, f"20260317 --reason 'wrong ES price' {_AT}"),
        ("explain", explain.explain, f"A1 IBM --firm FIRM1 {_AT}"),
        ("deliveries", deliveries.deliveries, f"--retry 42 {_AT}"),
        ("topics", topics.topics, "--acls --config posbook.toml"),
        ("verify", whole_book.verify, _AT),
        ("backup", whole_book.backup, f"backup.avro {_AT}"),
        ("archive", archive.archive, "--config posbook.toml"),
        ("export", whole_book.export, f"book.avro {_AT}"),
        ("import", whole_book.import_book, f"book.avro --prefix wider --partitions 16 {_AT}"),
    ],
}
_DEAD_LETTERS: list[tuple[str, Callable[..., None], str]] = [
    ("list", dlq.list_letters, _AT),
    ("show", dlq.show, f"0 {_AT}"),
    ("replay", dlq.replay, f"0 --file mended.fix {_AT}"),
]
_EXIT_CODES = "Exit codes: 0 done; 1 failed, refused or found a fault; 2 wrong usage; 130 interrupted."


def _show_version(asked: bool) -> None:
    if asked:
        print(f"posbook {version('posbook')}")
        raise Exit


def _posbook(
    _: Annotated[bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    """The book of positions, in FIX over Kafka. Start with `posbook demo`."""  # noqa: D401


def application() -> Typer:
    """Return the Typer application, with every subcommand."""
    app = Typer(
        callback=_posbook,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        epilog=_EXIT_CODES,
    )
    for heading, commands in _COMMANDS.items():
        for name, command, example in commands:
            app.command(name, epilog=f"Example: posbook {name} {example}", rich_help_panel=heading)(command)
    letters = Typer(
        help="List, show and replay dead letters.", no_args_is_help=True, epilog=f"Example: posbook dlq list {_AT}"
    )
    for name, command, example in _DEAD_LETTERS:
        letters.command(name, epilog=f"Example: posbook dlq {name} {example}")(command)
    app.add_typer(letters, name="dlq", rich_help_panel="Operate it")
    return app


def main() -> None:
    """Run the command line, and turn an expected failure into one line and exit code 1."""
    try:
        try:
            application()(prog_name="posbook")
        finally:
            sys.stdout.flush()
    except PosbookError as error:
        sys.exit(f"posbook: {error}")
    except KafkaException as error:
        sys.exit(f"posbook: Kafka: {describe(error)}")
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # else Python fails again as it exits
        where = f"{error.filename}: " if error.filename else ""
        sys.exit(1 if isinstance(error, BrokenPipeError) else f"posbook: {where}{error.strerror or error}")
