"""A seeded story on a three-broker Kafka, through faults, held against the model."""

import argparse
import gc
import json
import random
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from pathlib import Path

from tests.chaos.backups import check_backup, take_backup
from tests.chaos.checker import Checker
from tests.chaos.cluster import Cluster
from tests.chaos.faults import Faults, Supervisor
from tests.model.fields import business_day
from tests.model.generator import Generator, Message
from tests.support.book import topic_for
from tests.support.firm import Firm
from tests.support.fix import DAY, wire
from tests.support.workers import Workers, posbook

_DAYS, _MOST_OUTSTANDING, _PATIENCE_SECONDS = 9, 12_000, 300
# They change nothing, and give every stage work while the last faults are played.
_FILLERS = [
    *(f"35=AL|49=F1|709=6|712=3|715={DAY}|1=A{number}|55=IBM" for number in range(20)),
    "35=AN|49=F1|710=NONE|55=NONE",
]


def windows(generator, size):
    """Kafka orders topics only by time, so each window is sent a topic at a time. The model is told the same order."""
    window = []
    for number, message in enumerate(generator):
        if number % 20 == 0 and message.text.startswith("35=AN") and "|263=" not in message.text:
            message = Message(f"{message.text}|725=1", message.time_ms)
        is_reference = topic_for(message.text) == "in.ref"
        if len(window) >= size or (window and message.text.startswith(("35=h", "35=d"))):
            yield sorted(window, key=lambda each: (topic_for(each.text) != "in.ref", topic_for(each.text)))
            window = []
        if is_reference and not message.text.startswith("35=W"):
            yield [message]
        else:
            window.append(message)
    if window:
        yield sorted(window, key=lambda each: topic_for(each.text))


class Run:
    def __init__(self, workers, firm, messages, seed):
        firms, accounts = (20, 50) if messages > 100_000 else (3, 6)
        self.generator = Generator(seed, DAY, days=_DAYS, per_day=messages // _DAYS + 1, firms=firms, accounts=accounts)
        self.firm, self.messages, self.checker = firm, messages, Checker(self.generator.settings)
        self.supervisor = Supervisor(workers, self.generator.settings)
        self.sent_path, self.backup = workers.folder / "sent.jsonl", None

    def listen(self, seconds=0):
        self.supervisor.look()
        for reply in self.firm.read(seconds):
            self.checker.hear(reply)
        self.firm.received.clear()

    def send(self, window):
        with self.sent_path.open("a") as sent:
            sent.writelines(json.dumps([text, time_ms]) + "\n" for text, time_ms in window)
        for _, messages in groupby(window, key=lambda each: topic_for(each.text)):
            texts = []
            for text, time_ms in messages:
                self.checker.expect(text, time_ms)
                texts.append(text)
            self.firm.produce(topic_for(texts[0]), *map(wire, texts))
        self.listen()
        self.wait(_MOST_OUTSTANDING)

    def wait(self, outstanding):
        left, deadline = None, 0
        while (now := self.checker.outstanding()) > outstanding:
            if now != left:
                left, deadline = now, time.monotonic() + _PATIENCE_SECONDS
            assert time.monotonic() < deadline, f"{now} replies are lost: {list(self.checker.unasked)[:5]}"
            self.listen(0.1)

    def play(self, faults, names):
        """The story keeps pace with the faults, so that each meets traffic. A backup begins with the middle one."""
        done, began = [], time.monotonic()

        def inflict():
            for index, name in enumerate(names):
                while self.checker.sent < self.messages * (index + 0.5) / (len(names) + 1) and not stopped:
                    time.sleep(0.1)
                if stopped:
                    return
                print(
                    f"{time.monotonic() - began:5.0f} s, {self.checker.sent:>9,} sent: {name}",
                    file=sys.stderr,
                    flush=True,
                )
                if index == len(names) // 2:
                    workers = self.supervisor.workers
                    backing_up = threads.submit(take_backup, workers, workers.folder / "backup.avro")
                getattr(faults, name)()
                done.append(name)
            self.backup = backing_up.result() if names else None

        stopped, size = [], max(self.messages // 2000, 10)
        with ThreadPoolExecutor(2) as threads:
            try:
                inflicting = threads.submit(inflict)
                for window in windows(self.generator, size):
                    self.send(window)
                    if inflicting.done():
                        inflicting.result()
                    elif self.checker.sent > self.messages * (len(done) + 1.5) / (len(names) + 1):
                        self.listen(0.1)
                        time.sleep(0.3)
                while not inflicting.done():
                    self.send([Message(text, window[-1].time_ms) for text in _FILLERS])
                    time.sleep(0.2)
                inflicting.result()
            finally:
                stopped.append(True)
        self.finish(window[-1].time_ms)

    def finish(self, time_ms):
        """Every position of every firm, on the last closed day and on the last open one; and then silence."""
        dates = (self.generator.today, business_day(self.generator.today, 2))
        self.send(
            [Message(f"35=AN|49={firm}|710=ALL|715={date}", time_ms) for firm in self.generator.firms for date in dates]
        )
        self.wait(0)
        for _ in range(3):
            self.listen(1)


def verify(workers, supervisor, backup):
    """The changelog, also from the backup, and each worker's stores. Only a disk scribbled on may be unreadable."""
    for slot in (0, 1):
        supervisor.take(slot).kill()
    command = ("verify", "--brokers", workers.brokers, "--prefix", workers.prefix)
    folders = [folder for folder in map(workers.data_dir, (0, 1)) if any(folder.glob("*/keeper-*"))]
    with ThreadPoolExecutor() as threads:
        of_disks = threads.map(lambda folder: posbook(*command, "--data-dir", folder, timeout=3600), folders)
        from_backup = backup and threads.submit(posbook, *command, "--backup", backup["file"], timeout=3600)
        results = [("changelog", None, posbook(*command, timeout=3600))]
    results += [("backup", None, from_backup.result())] if from_backup else []
    results += [(folder.name, folder, result) for folder, result in zip(folders, of_disks, strict=True)]
    said = {}
    for name, folder, result in results:
        text = said[name] = (result.stdout + result.stderr).strip()
        is_excused = folder in supervisor.scribbled and "If it is damaged" in text
        assert result.returncode == 0 or is_excused or (folder and "in the middle of a close" in text), text
    return said


def chaos(folder, messages, names, seed):
    with (
        Cluster(folder) as cluster,
        Workers(cluster.address, "chaos", folder) as workers,
        Firm(cluster.address, "chaos") as firm,
    ):
        run = Run(workers, firm, messages, seed)
        run.supervisor.start(0).ready()
        run.supervisor.start(1)
        run.play(Faults(random.Random(seed), run.supervisor, cluster, firm), names)
        verified = verify(workers, run.supervisor, run.backup)
        imported = run.backup and check_backup(workers, run, run.backup)
        workers.is_quiet = True
    return {
        "seed": seed,
        "messages": run.checker.sent,
        "faults": len(names),
        "replies": run.checker.heard,
        "reached": run.checker.reached,
        "verify": verified,
        "backup": imported,
    }


def schedule(count, seed):
    """Every kind comes up, and the commit is struck at each of its steps."""
    kinds, dice = [*Faults.OF_WORKERS, *Faults.OF_KAFKA], random.Random(seed)
    names = [*kinds, *["kill_in_commit"] * 5]
    names += dice.choices(
        kinds, [1 if kind in ("lose_leader", "lose_coordinator", "outage") else 3 for kind in kinds], k=count
    )
    return dice.sample(names[:count], count)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos.run", description=__doc__)
    for name, default in (("messages", 1_000_000), ("faults", 50), ("seed", 1)):
        parser.add_argument(name, nargs="?", type=int, default=default, help="default: %(default)s")
    options = parser.parse_args()
    gc.set_threshold(500_000, 50, 1000)  # the model holds millions of objects
    with tempfile.TemporaryDirectory(prefix="chaos-") as scratch:
        result = chaos(Path(scratch), options.messages, schedule(options.faults, options.seed), options.seed)
    print(json.dumps(result, indent=2))


if __name__ == "__main__":
    main()
