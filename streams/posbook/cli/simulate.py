"""`posbook simulate`."""

import math
import sys
import time
from datetime import timedelta

from msgspec import json
from typer import Exit

from posbook import settings
from posbook.cli import options
from posbook.cli.display import print_line
from posbook.cli.files import read_bytes
from posbook.formats.input_files import pieces
from posbook.messages.message import Message
from posbook.messages.values import EPOCH, instant, shown
from posbook.topology.inputs import topic_for
from posbook.topology.replies.notices import Notice
from posbook.topology.simulation import Simulation


def simulate(
    files: options.Files,
    config: options.Config = None,
    out_dir: options.OutDir = None,
    partitions: options.Partitions = None,
) -> None:
    """Run messages through an empty book with no broker, and print each reply on a line.

    SendingTime(52) stands for the record's timestamp. Exits with 1 if something was unreadable.
    """
    simulation = Simulation(settings.load(config, out_dir=out_dir, partitions=partitions))
    topics, codec = simulation.topics, simulation.codec
    contents = [(path, read_bytes(path)) for path in files]
    time_ms, failed = int(time.time() * 1000), False
    for path, content in contents:
        if next(pieces(content), None) is None:
            print(f"{path} holds no messages", file=sys.stderr)
        for piece in pieces(content):
            line, value = piece.line, piece.value
            first = next((found for found in codec.read(value) if isinstance(found, Message)), None)
            if first is not None and "SendingTime" in first.fields:
                time_ms = (instant(first.fields["SendingTime"]) - EPOCH) // timedelta(milliseconds=1)
            topic_set = topics.of_sender(first.fields.get("SenderCompID") if first else None)
            simulation.produce(topic_for(topic_set, first.kind if first else ""), value, time_ms)
            failed |= _run(simulation, f"{path}:{line}")
    simulation.advance(math.inf)
    raise Exit(int(_run(simulation, "") or failed))


def _run(simulation: Simulation, origin: str) -> bool:
    """Print all that follows from the last message. Return whether anything failed."""
    failed = False
    for record in simulation.run():
        kind = record.header("msg-type")
        if kind is None:
            reason = (record.header("reason") or b"").decode()
            start = shown(record.value.replace(b"\x01", b"|").decode(errors="replace"), 60)
            print(f"{origin}: dead letter: {reason}: {start}", file=sys.stderr)
            failed = True
        elif kind != b"close":
            print_line(record.value, simulation.codec)
            failed |= kind == b"delivery" and json.decode(record.value, type=Notice).status == "failed"
    return failed
