import gc
import os
import tempfile
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support.broker import Broker, SharedBroker
from tests.support.firm import Firm
from tests.support.workers import Workers

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


pytest_plugins = ["tests.support.needs"]

# The tests' Java programs end before the optimising compiler or a parallel collector would pay for itself.
os.environ.setdefault("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")

_SHARED_BROKER = pytest.StashKey[SharedBroker]()


def pytest_configure(config):
    """Give the processes of a parallel run one broker between them, which the first process stops."""
    if hasattr(config, "workerinput"):
        config.stash[_SHARED_BROKER] = SharedBroker(Path(config.workerinput["broker_folder"]))
    else:
        folder = tempfile.TemporaryDirectory(prefix="posbook-kafka-")
        config.stash[_SHARED_BROKER] = SharedBroker(Path(folder.name))
        config.add_cleanup(folder.cleanup)
        config.add_cleanup(config.stash[_SHARED_BROKER].kill)


def pytest_collection_finish():
    gc.freeze()  # else each full collection would go through every library that any test imports
    gc.set_threshold(20_000)


def pytest_configure_node(node):
    node.workerinput["broker_folder"] = str(node.config.stash[_SHARED_BROKER].folder)


@pytest.fixture(scope="session")
def brokers(pytestconfig):
    """A real Kafka. If it cannot start, the tests fail. TEST_BROKERS names one that is already up."""
    return os.environ.get("TEST_BROKERS") or pytestconfig.stash[_SHARED_BROKER].address()


@pytest.fixture
def own_broker(tmp_path):
    """Starts brokers with settings of the test's own."""
    started = []

    def start(*properties):
        started.append(Broker(tmp_path / f"kafka{len(started)}", *properties))
        return started[-1].__enter__()

    yield start
    for broker in started:
        broker.kill()


@pytest.fixture
def prefix():
    return f"t{uuid.uuid4().hex[:8]}"


@pytest.fixture
def workers(brokers, prefix, tmp_path):
    with Workers(brokers, prefix, tmp_path) as started:
        yield started


@pytest.fixture
def firm(workers):
    """Connects at its first use, when a worker has made the topics."""
    with Firm(workers.brokers, workers.prefix) as connected:
        yield connected
