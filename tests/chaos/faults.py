"""What can go wrong, and a supervisor that does what an operator would."""

import resource
import shutil
import signal
import threading
import time
from collections import Counter
from itertools import cycle

from confluent_kafka import KafkaException
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from tests.support.broker import wait_until
from tests.support.fix import adjust, wire

STEPS = ["_send_outputs", "_send_changelog", "_commit_to_kafka", "_write_store"]
_COMMITS = [("sequencer", "journal"), ("keeper", "out.am"), ("assembler", "")]  # a stage, and a topic that it sends to
# The model cannot know in which order input would be applied if an open transaction were passed.
_SETTINGS = {"clock_skew_ms": 0, "open_transaction_wait_seconds": 3600, "connect_timeout_seconds": 60}


class Supervisor:
    """Restarts a worker that exits. One that says its store is damaged gets that moved away first."""

    def __init__(self, workers, settings):
        self.workers, self.settings, self.running, self.lock = workers, settings | _SETTINGS, {}, threading.RLock()
        self.exits, self.scribbled = Counter(), set()

    def start(self, slot, sabotage=None):
        with self.lock:
            self.running[slot] = self.workers.start(slot, sabotage=sabotage, **self.settings)
            return self.running[slot]

    def take(self, slot):
        """It is no longer restarted."""
        with self.lock:
            return self.running.pop(slot)

    def look(self):
        with self.lock:
            for slot, worker in list(self.running.items()):
                if worker.process.poll() is not None:
                    assert "unexpected error" not in worker.log, worker.log
                    self.exits[worker.process.returncode] += 1
                    if "If it is damaged, move it away" in worker.log:
                        assert self.workers.data_dir(slot) in self.scribbled or "File too large" in worker.log, (
                            worker.log
                        )
                        shutil.rmtree(self.workers.data_dir(slot))
                    self.start(slot)


class Faults:
    """Each public method is a fault, and returns when it is over."""

    OF_WORKERS = (
        "kill",
        "kill_in_commit",
        "freeze",
        "stop",
        "join_and_leave",
        "wipe",
        "stale_disk",
        "corrupt_disk",
        "full_disk",
    )
    OF_KAFKA = ("lose_leader", "lose_coordinator", "outage", "abort_input", "hold_input", "expire_offsets", "compact")

    def __init__(self, dice, supervisor, cluster, firm):
        self.dice, self.supervisor, self.cluster, self.firm = dice, supervisor, cluster, firm
        self._steps, self._commits = (cycle(dice.sample(each, len(each))) for each in (STEPS, _COMMITS))

    def _kill(self, meanwhile=lambda folder: None):
        slot = self.dice.randrange(2)
        self.supervisor.take(slot).kill()
        meanwhile(self.supervisor.workers.data_dir(slot))
        self.supervisor.start(slot)

    def kill(self):
        self._kill()

    def kill_in_commit(self):
        """The doomed worker is alone, so that it has every stage."""
        slot, step, commit = self.dice.randrange(2), next(self._steps), next(self._commits)
        for each in (0, 1):
            self.supervisor.take(each).kill()
        doomed = self.supervisor.start(slot, ["kill_after", step, *commit, self.dice.randint(1, 3)])
        wait_until(lambda: doomed.process.poll() is not None, f"the kill after {step}", 300)
        assert "sabotage" in doomed.log or "If it is damaged" in doomed.log, doomed.log
        self.supervisor.start(1 - slot)

    def freeze(self):
        frozen = self.supervisor.running[self.dice.randrange(2)].process
        frozen.send_signal(signal.SIGSTOP)
        time.sleep(6)  # twice the session timeout
        frozen.send_signal(signal.SIGCONT)

    def _stop(self, slot):
        worker = self.supervisor.take(slot)
        worker.process.terminate()
        worker.exit_code()

    def stop(self):
        self._stop(slot := self.dice.randrange(2))
        self.supervisor.start(slot)

    def join_and_leave(self):
        self.supervisor.start(2)
        wait_until(lambda: "ready, with" in self.supervisor.running[2].log, "a third worker", 300)
        self._stop(2)

    def wipe(self):
        self._kill(lambda folder: shutil.rmtree(folder, ignore_errors=True))

    def stale_disk(self):
        """A worker comes back with the disk that it had some time ago."""
        slot = self.dice.randrange(2)
        folder = self.supervisor.workers.data_dir(slot)
        self.supervisor.take(slot).kill()
        folder.mkdir(exist_ok=True)
        shutil.copytree(folder, folder.with_name("old"))
        self.supervisor.start(slot)
        wait_until(lambda: "ready, with" in self.supervisor.running[slot].log, "the worker to move on", 300)
        time.sleep(1)
        self.supervisor.take(slot).kill()
        shutil.rmtree(folder)
        folder.with_name("old").rename(folder)
        self.supervisor.start(slot)

    def corrupt_disk(self):
        def scribble(folder):
            self.supervisor.scribbled.add(folder)
            for path in sorted(folder.glob("*/keeper-*/*")):
                if (size := path.stat().st_size) > 64 and self.dice.random() < 0.5:
                    with path.open("r+b") as stream:
                        stream.seek(self.dice.randrange(size - 32))
                        stream.write(self.dice.randbytes(32))

        self._kill(scribble)

    def full_disk(self):
        """No file of the worker's may grow past a size that its log never reaches."""
        slot = self.dice.randrange(2)
        wait_until(lambda: "ready, with" in self.supervisor.running[slot].log, "a worker at work", 300)
        worker = self.supervisor.running[slot]
        resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, (20_000, 20_000))
        wait_until(lambda: worker.process.poll() is not None, "the worker to stop", 300)

    def _lose(self, *nodes):
        self.cluster.kill(*nodes)
        time.sleep(5)
        self.cluster.start(*nodes)

    def lose_leader(self):
        name = self.firm.topic(self.dice.choice(["journal", "keeper.changelog", "in.al", "out.am"]))
        self._lose(self.cluster.admin().list_topics(name, timeout=60).topics[name].partitions[0].leader)

    def lose_coordinator(self):
        admin = self.cluster.admin()
        self._lose(admin.describe_consumer_groups([self.firm.prefix])[self.firm.prefix].result().coordinator.id)

    def outage(self):
        self._lose(1, 2, 3)

    def abort_input(self, seconds=0):
        producer = self.firm.new_producer(**{"transactional.id": self.firm.topic("other")})
        producer.init_transactions()
        producer.begin_transaction()
        producer.produce(self.firm.topic("in.al"), wire(f"{adjust('ABORTED', 1000)}|49=F1"))
        producer.flush()
        time.sleep(seconds)
        producer.abort_transaction()

    def hold_input(self):
        self.abort_input(seconds=7)

    def expire_offsets(self):
        for slot in (0, 1):
            self._stop(slot)
        admin = self.cluster.admin()

        def is_deleted():
            try:
                return admin.delete_consumer_groups([self.firm.prefix])[self.firm.prefix].result() is None
            except KafkaException:  # a member has not timed out yet
                return False

        wait_until(is_deleted, "the group to be deleted")
        for slot in (0, 1):
            self.supervisor.start(slot)

    def compact(self):
        """From now on the changelogs are compacted all the time; and a worker has to restore from them."""
        eager = {"segment.ms": "5000", "min.cleanable.dirty.ratio": "0.3"}
        entries = [ConfigEntry(*entry, incremental_operation=AlterConfigOpType.SET) for entry in eager.items()]
        names = (self.firm.topic(f"{stage}.changelog") for stage in ("sequencer", "keeper", "assembler"))
        admin = self.cluster.admin()
        for change in admin.incremental_alter_configs(
            [ConfigResource("topic", name, incremental_configs=entries) for name in names]
        ).values():
            change.result()
        time.sleep(8)
        self.wipe()
