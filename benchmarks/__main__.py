"""Prints each trial's figures, as the median of its rounds."""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
from confluent_kafka.admin import AdminClient

from benchmarks import age, measures
from benchmarks.chart import chart
from benchmarks.firm import Firm
from benchmarks.mix import mix
from benchmarks.workers import Workers
from tests.support.broker import Broker

POSBOOK = [sys.executable, "-m", "posbook"]
PEER = str(Path(__file__).parent / "peers/run")

TRIALS = {
    "posbook": (POSBOOK, measures.race, 150_000),
    "streams": ([PEER, "streams"], measures.race, 150_000),
    "quix": ([PEER, "quix"], measures.race, 20_000),
    "faust": ([PEER, "faust"], measures.race, 5_000),
    "two-workers": (POSBOOK, measures.two_workers, 150_000),
    "sequencer": ([sys.executable, "-m", "benchmarks.sequencer_alone"], measures.sequencer_alone, 300_000),
    "report": (POSBOOK, measures.report, 100_000),
    "mix": (POSBOOK, mix, 40_000),
    "book-100k": (POSBOOK, measures.many_accounts, 100_000),
    "book-1m": (POSBOOK, measures.many_accounts, 1_000_000),
    "account-1m": (POSBOOK, measures.one_account, 1_000_000),
    "age": (POSBOOK, age.age, 5_000),
    "age-archived": (POSBOOK, age.age_with_an_archive, 5_000),
    "age-kept": (POSBOOK, age.age_with_all_days_kept, 5_000),
}


def _stolen_seconds():
    """What a virtual machine's host gave to others. A round with much of it says little."""
    return getattr(psutil.cpu_times(), "steal", 0)


def run(brokers, command, measure, size):
    prefix = f"bench{uuid.uuid4().hex[:6]}"
    with closing(Workers(command, brokers, prefix)) as workers, closing(Firm(brokers, prefix, workers)) as firm:
        workers.start()
        began, stolen = time.time(), _stolen_seconds()
        figures = measure(firm, size)
        figures["stolen_percent"] = 100 * (_stolen_seconds() - stolen) / (time.time() - began) / os.cpu_count()
        firm.check()
    shutil.rmtree(workers.folder)
    admin = AdminClient(
        {"bootstrap.servers": brokers}
    )  # so that the broker does not compact them during the next trial
    for deletion in admin.delete_topics(
        [name for name in admin.list_topics().topics if name.startswith(prefix)]
    ).values():
        deletion.result()
    return figures


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("trials", nargs="*", metavar="TRIAL", help=f"of {', '.join(TRIALS)}; all by default")
    parser.add_argument("--brokers", help="without it, a local Kafka is started")
    parser.add_argument("--rounds", type=int, default=3, help="how often each trial is run; 3 by default")
    parser.add_argument("--size", type=int, help="in place of each trial's own number of messages or positions")
    parser.add_argument("--chart", type=Path, help="write an SVG of posbook and the peers")
    options = parser.parse_args()
    if unknown := set(options.trials) - set(TRIALS):
        parser.error(f"there is no trial {min(unknown)}")
    rounds = {name: [] for name in options.trials or TRIALS}
    for name in rounds:
        if TRIALS[name][0][0] == PEER:
            subprocess.run(TRIALS[name][0], check=True)  # installs it
    with ExitStack() as stack:
        brokers = (
            options.brokers
            or stack.enter_context(Broker(Path(stack.enter_context(tempfile.TemporaryDirectory())))).address
        )
        for _ in range(options.rounds):  # in turns, so that a noisy minute does not fall on one of them
            for name, results in rounds.items():
                command, measure, size = TRIALS[name]
                results.append(run(brokers, command, measure, options.size or size))
                print(name, {key: round(value, 1) for key, value in results[-1].items()}, file=sys.stderr, flush=True)
    medians = {
        name: {key: round(statistics.median(result[key] for result in results), 1) for key in results[0]}
        for name, results in rounds.items()
    }
    print(json.dumps(medians, indent=2))
    if options.chart:
        options.chart.write_text(chart(medians))


if __name__ == "__main__":
    main()
