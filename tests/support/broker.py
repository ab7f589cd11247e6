"""A real Kafka node, started by deploy/local-kafka."""

import fcntl
import json
import secrets
import socket
import subprocess
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

ROOT = Path(__file__).resolve().parents[2]
# Linux and macOS give higher ports to outgoing connections, which could take one before its server has bound it.
_PORTS = range(20_000, 32_000)
_claims = ExitStack()


def free_port(count=1):
    """Return the first of `count` free TCP ports in a row, which no other test is given while this process lives.

    Processes claim a port from each other by holding the UDP port with its number.
    """
    while True:
        first = secrets.choice(_PORTS)
        with ExitStack() as claims, suppress(OSError):
            for port in range(first, first + count):
                claims.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
                socket.create_server(("127.0.0.1", port)).close()
            _claims.push(claims.pop_all())
            return first


def wait_until(condition, what, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what() if callable(what) else what}"
        time.sleep(0.05)
    return result


class Broker:
    def __init__(self, folder, *properties, port=None):
        self.folder, self.properties, self.port = folder, properties, port or free_port(2)
        self.address = f"127.0.0.1:{self.port}"
        self.process = None

    def __enter__(self):
        self.start()
        try:
            wait_until(self.answers, lambda: f"Kafka: {self.log()}", 180)
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.folder.mkdir(exist_ok=True)
        with (self.folder / "kafka.log").open("a") as log:
            command = [ROOT / "deploy/local-kafka", self.folder, str(self.port), *self.properties]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    def log(self):
        return (self.folder / "kafka.log").read_text()[-2000:]

    def answers(self):
        assert self.process.poll() is None, f"Kafka did not start: {self.log()}"
        try:
            return AdminClient({"bootstrap.servers": self.address, "log_level": 0}).list_topics(timeout=1).brokers
        except KafkaException:
            return False

    def kill(self):
        self.process.kill()
        self.process.wait()


class SharedBroker:
    """One broker for all the processes that know `folder`. The first to ask for its address starts it."""

    def __init__(self, folder):
        self.folder, self._note = folder, folder / "started.json"

    def address(self):
        with (self.folder / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not self._note.exists():
                self._broker = broker = Broker(self.folder / "kafka").__enter__()
                pid = broker.process.pid
                self._note.write_text(json.dumps([broker.address, pid, psutil.Process(pid).create_time()]))
        return json.loads(self._note.read_text())[0]

    def kill(self):
        if self._note.exists():
            _, pid, started_at = json.loads(self._note.read_text())
            with suppress(psutil.NoSuchProcess):
                process = psutil.Process(pid)
                if process.create_time() == started_at:  # else it has died, and another process has its id
                    process.kill()
                    wait_until(lambda: process.status() == psutil.STATUS_ZOMBIE, "Kafka to stop")
