"""A delivery whose leftovers cannot be cleared."""

from threading import Event

import pytest

from posbook.book.owner import Owner
from posbook.messages.message import Message
from posbook.settings import Settings
from posbook.sinks.local import LocalSink
from posbook.topology.assembler.deliveries import Destinations
from posbook.topology.assembler.spool import Job
from posbook.topology.records.journal import Request
from posbook.topology.replies.notices import Manifest


@pytest.fixture
def attempt(tmp_path, monkeypatch):
    def run(error):
        def clear_leftovers(folder, name):
            raise error

        sink, destinations = LocalSink(tmp_path), Destinations(Settings(), None, Event())
        monkeypatch.setattr(sink, "clear_leftovers", clear_leftovers)
        monkeypatch.setattr(destinations, "_reports", lambda job: iter(()))
        manifest = Manifest("a.fix", "fix", "F", "N1", "20260317", 1, 0, 0, 0, "standard")
        job = Job(Request(1, 0, Owner("F", None), Message("AN", {})), "20260317")
        return destinations._delivery(job, manifest, "queue", sink, "F", True).attempt()

    return run


def test_the_file_is_delivered_with_a_warning(attempt, tmp_path, caplog):
    assert attempt(OSError("the listing is not UTF-8")).status == "delivered"
    assert (tmp_path / "F" / "a.fix").exists()
    assert "a.fix may be left behind: the listing is not UTF-8" in caplog.text


def test_a_timeout_ends_the_attempt(attempt, tmp_path):
    with pytest.raises(TimeoutError):
        attempt(TimeoutError())
    assert not (tmp_path / "F").exists()
