"""What every kind of destination promises."""

import errno
import hashlib
import io
import random
import resource
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from json import dumps

import psutil
import pytest

from posbook.settings.destinations import Destination
from posbook.sinks import OtherContentError, Published, check, open_sink
from posbook.sinks.remote import Source
from posbook.sinks.sink import PermanentError
from tests.support.broker import wait_until
from tests.support.servers import KINDS, REMOTE_KINDS

every_kind = pytest.mark.parametrize("kind", KINDS)
remote_kinds = pytest.mark.parametrize("kind", REMOTE_KINDS)

SMALL = b"8=FIX.4.4\x01\r\n\n\x00\xff" * 200
LARGE = random.Random(1).randbytes(17 << 20)  # three parts on S3, and more than sockets buffer

PUBLISHER = """
import json, sys
from posbook.settings.destinations import Destination
from posbook.sinks import open_sink
sink = open_sink(Destination(**json.loads(sys.argv[1])))
for line in sys.stdin:
    name, mebibytes = line.split()
    sink.publish("FIRM1", name, lambda to: to.writelines(b"x" * (1 << 20) for _ in range(int(mebibytes))))
    print("done", flush=True)
"""


def writing(content):
    return lambda to: to.write(content)


def publisher(server):
    command = [sys.executable, "-c", PUBLISHER, dumps(server.settings())]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)


@every_kind
def test_files_arrive_in_the_folder_or_at_the_top(kind, serve, sink_of):
    server = serve(kind)
    sink = sink_of(server)
    assert sink.publish("FIRM1", "a.fix", writing(SMALL)) == Published(len(SMALL), hashlib.sha256(SMALL).hexdigest())
    assert sink.publish("", "empty~1.csv.gz", writing(b"")).size_bytes == 0
    assert sink.publish("", "empty~1.csv.gz", writing(b"")).size_bytes == 0
    assert (server.files(), server.leftovers()) == ({"FIRM1/a.fix": SMALL, "empty~1.csv.gz": b""}, [])
    url = Destination(**server.settings()).public_url
    assert (sink.address("FIRM1", "a.fix"), sink.address("", "b")) == (f"{url}/FIRM1/a.fix", f"{url}/b")
    assert url.startswith(f"{kind}://") and "@" not in url


@every_kind
def test_files_are_listed_and_fetched(kind, serve, sink_of):
    sink, fetched = sink_of(serve(kind)), io.BytesIO()
    assert sink.names_in("") == sink.names_in("FIRM1") == []
    for folder, name, content in (("FIRM1", "b.fix", LARGE[: 9 << 20]), ("FIRM1", "a.fix", SMALL), ("", "top", b"")):
        sink.publish(folder, name, writing(content))
    assert (sink.names_in(""), sink.names_in("FIRM1")) == (["FIRM1", "top"], ["a.fix", "b.fix"])
    assert sink.names_in("FIRM") == []
    sink.fetch("", "top", fetched)
    sink.fetch("FIRM1", "b.fix", fetched)
    assert fetched.getvalue() == LARGE[: 9 << 20]
    with pytest.raises(FileNotFoundError):
        sink.fetch("FIRM1", "c.fix", fetched)
    assert sink.read_with("FIRM1", "a.fix", lambda file: (file.seek(-3, io.SEEK_END), file.read()))[1] == SMALL[-3:]
    with pytest.raises(OSError, match=r"c\.fix"):
        sink.read_with("FIRM1", "c.fix", lambda file: file.read())


@every_kind
def test_a_poller_never_sees_a_part(kind, serve, sink_of):
    server, seen, polls = serve(kind), set(), 0

    def write(to):
        to.write(LARGE[:1000])
        to.flush()
        assert server.names() == []
        to.write(LARGE[1000:])

    with ThreadPoolExecutor() as pool:
        publishing = pool.submit(sink_of(server).publish, "FIRM1", "a.fix", write)
        while not publishing.done():
            seen |= {(name, content == LARGE) for name, content in server.files().items()}
            polls += 1
            time.sleep(0.001)
        publishing.result()
    assert polls and seen <= {("FIRM1/a.fix", True)}
    assert server.read("FIRM1/a.fix") == LARGE


@every_kind
def test_the_same_content_is_a_success_and_other_content_stays(kind, serve, sink_of):
    server = serve(kind)
    server.put("FIRM1/a.fix", LARGE)
    sink = sink_of(server)
    assert sink.publish("FIRM1", "a.fix", writing(LARGE)).sha256 == hashlib.sha256(LARGE).hexdigest()
    for other in (LARGE[:-1] + b"?", SMALL):
        with pytest.raises(OtherContentError, match=r"a\.fix is already there, with other content"):
            sink.publish("FIRM1", "a.fix", writing(other))
    assert server.read("FIRM1/a.fix") == LARGE and server.leftovers() == []


@remote_kinds
@pytest.mark.parametrize("size_bytes", [100, 9 << 20])
def test_a_file_that_arrives_during_the_upload_stays(kind, size_bytes, serve, sink_of, monkeypatch):
    server, content = serve(kind), LARGE[:size_bytes]
    real, rival = Source.read, {"FIRM1/a.fix": b"theirs"}

    def read(source, size):
        while rival:
            server.put(*rival.popitem())
        return real(source, size)

    monkeypatch.setattr(Source, "read", read)
    with pytest.raises(OtherContentError):
        sink_of(server).publish("FIRM1", "a.fix", writing(content))
    assert (server.files(), server.leftovers()) == ({"FIRM1/a.fix": b"theirs"}, [])


@every_kind
def test_workers_that_publish_one_file_at_once_all_succeed(kind, serve, sink_of):
    server, together = serve(kind), threading.Barrier(3)

    def write(to):
        to.write(SMALL)
        together.wait()

    with ThreadPoolExecutor(3) as pool:
        results = set(pool.map(lambda sink: sink.publish("FIRM1", "a.fix", write), [sink_of(server)] * 3))
    assert (len(results), server.files(), server.leftovers()) == (1, {"FIRM1/a.fix": SMALL}, [])


@every_kind
def test_only_the_leftovers_of_a_file_and_its_manifest_are_cleared(kind, serve, sink_of):
    server = serve(kind)
    sink = sink_of(server)
    sink.clear_leftovers("FIRM1", "a.fix")
    assert not server.root.exists()
    server.put("FIRM1/a.fix", SMALL)
    for path in ("FIRM1/a.fixml", "FIRM1/b.fix", "FIRM2/a.fix"):
        server.leave_part(path)
    others = server.leftovers()
    for path in ("FIRM1/a.fix", "FIRM1/a.fix.manifest.json"):
        server.leave_part(path)
    assert len(server.leftovers()) == 5
    sink.clear_leftovers("FIRM1", "a.fix")
    assert (server.files(), server.leftovers()) == ({"FIRM1/a.fix": SMALL}, others)


@remote_kinds
def test_a_worker_killed_during_the_upload_shows_nothing_and_its_successor_tidies_up(kind, serve, sink_of):
    server = serve(kind)
    hanging = server.hang(after_bytes=1 << 20)
    with publisher(server) as worker:
        worker.stdin.write("a.fix 17\n")
        reached = hanging.wait(60)
        worker.kill()
    server.recover()
    assert reached and server.names() == [] and len(server.leftovers()) == 1
    sink = sink_of(server)
    sink.clear_leftovers("FIRM1", "a.fix")
    sink.publish("FIRM1", "a.fix", writing(SMALL))
    assert (server.files(), server.leftovers()) == ({"FIRM1/a.fix": SMALL}, [])


@every_kind
def test_what_the_writer_raises_passes_unchanged_and_leaves_nothing(kind, serve, sink_of):
    server = serve(kind)

    def write(to):
        to.write(SMALL)
        raise LookupError("no such row")

    with pytest.raises(LookupError, match="no such row"):
        sink_of(server).publish("FIRM1", "a.fix", write)
    assert (server.names(), server.leftovers()) == ([], [])


@every_kind
def test_an_unsafe_step_writes_nothing_and_opens_no_connection(kind, serve, sink_of):
    server = serve(kind)
    sink = sink_of(server)
    unsafe = ["..", ".", "../x", "/x", "a/b", "a\\b", "a\r\nb", "a\n", "a\x00", ".x.part", "-a", "~", "*", "x" * 241]
    for folder, name in [("F", ""), *[(step, "a") for step in unsafe], *[("F", step) for step in unsafe]]:
        for call in (sink.address, sink.clear_leftovers, lambda *path: sink.publish(*path, writing(SMALL))):
            with pytest.raises(PermanentError):
                call(folder, name)
    assert list(server.root.parent.iterdir()) == server.names() == []
    assert kind == "file" or server.connections == 0


@remote_kinds
def test_checking_and_opening_connect_to_nothing(kind, serve):
    server = serve(kind)
    destination = Destination(**server.settings())
    check(destination)
    open_sink(destination).close()
    assert server.connections == 0


@every_kind
def test_a_destination_that_was_down_gets_its_file(kind, serve, sink_of, failure):
    server = serve(kind)
    sink = sink_of(server)
    server.stop()
    assert not isinstance(failure(server, sink), PermanentError)
    server.start()
    sink.publish("FIRM1", "a.fix", writing(SMALL))
    assert server.files() == {"FIRM1/a.fix": SMALL}


def test_a_file_is_not_made_again_while_the_server_stays_down(serve, sink_of):
    server, made = serve("ftp"), []
    sink = sink_of(server)
    server.stop()
    for _ in range(3):
        with pytest.raises(OSError, match="Connection refused"):
            sink.publish("FIRM1", "a.fix", made.append)
    assert len(made) == 1


@remote_kinds
def test_a_refused_login(kind, serve, sink_of, failure):
    server = serve(kind)
    sink = sink_of(server)
    server.refuse_logins()
    assert ("Forbidden" if kind == "s3" else "the login was refused") in str(failure(server, sink))
    server.recover()
    sink.publish("FIRM1", "a.fix", writing(SMALL))
    assert server.files() == {"FIRM1/a.fix": SMALL}


@remote_kinds
@pytest.mark.parametrize("size_bytes", [3000, len(LARGE)])
def test_a_full_server(kind, size_bytes, serve, sink_of, failure):
    server = serve(kind)
    sink = sink_of(server)
    server.fill()
    reason = {"s3": "StorageFull", "sftp": "may be full"}.get(kind, "No space left")
    assert reason in str(failure(server, sink, LARGE[:size_bytes]))
    assert (server.names(), server.leftovers()) == ([], [])
    server.recover()
    sink.publish("FIRM1", "a.fix", writing(SMALL))
    assert server.files() == {"FIRM1/a.fix": SMALL}


@pytest.mark.parametrize("kind", ["file", "ftp"])
def test_a_full_local_disk(kind, serve, sink_of, failure):
    server, limits = serve(kind), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(LARGE) - 1, limits[1]))
    try:
        error = failure(server, sink_of(server), LARGE)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (error.errno, server.names(), server.leftovers()) == (errno.EFBIG, [], [])


@remote_kinds
@pytest.mark.parametrize("after_bytes", [0, 1 << 20], ids=["at once", "during the upload"])
@pytest.mark.serial
def test_a_server_that_hangs_fails_the_attempt_and_the_next_tidies_up(kind, after_bytes, serve, sink_of, failure):
    server, timeout_seconds = serve(kind), 3 if after_bytes else 0.3
    sink = sink_of(server, timeout_seconds=timeout_seconds)
    server.hang(after_bytes)
    started = time.monotonic()
    error = failure(server, sink, LARGE)
    assert isinstance(error, TimeoutError) and f"no answer within {timeout_seconds} s" in str(error)
    assert time.monotonic() - started < timeout_seconds + 5
    assert server.names() == [] and len(server.leftovers()) == bool(after_bytes)
    server.recover()
    (sink if after_bytes else sink_of(server)).publish("FIRM1", "a.fix", writing(SMALL))
    assert (server.files(), server.leftovers()) == ({"FIRM1/a.fix": SMALL}, [])


@remote_kinds
def test_closing_stops_an_upload(kind, serve, sink_of, failure, monkeypatch):
    server = serve(kind)
    sink = sink_of(server)
    real = Source.read
    monkeypatch.setattr(Source, "read", lambda source, size: (real(source, size), sink.close())[0])
    assert "the destination is closed" in str(failure(server, sink, LARGE))
    assert (server.names(), server.leftovers()) == ([], [])


@every_kind
def test_a_closed_sink_does_nothing(kind, serve, sink_of, failure):
    server = serve(kind)
    sink = sink_of(server)
    sink.close()
    assert "the destination is closed" in str(failure(server, sink))
    assert server.names() == []


@remote_kinds
def test_no_connection_outlives_its_call(kind, serve, sink_of, failure):
    server = serve(kind)
    sink = sink_of(server)
    sink.publish("FIRM1", "b.fix", writing(SMALL))
    server.refuse_logins()
    kept = failure(server, sink)

    def open_connections():
        return [each for each in psutil.Process().net_connections() if each.raddr and each.raddr.port == server.port]

    assert kept and open_connections() == []


@every_kind
def test_memory_does_not_grow_with_the_file(kind, serve):
    server = serve(kind)
    with publisher(server) as worker, ThreadPoolExecutor() as pool:
        worker.stdin.write("small.fix 1\n")
        assert worker.stdout.readline() == "done\n"
        process = psutil.Process(worker.pid)
        sizes = [process.memory_info().rss]
        worker.stdin.write("large.fix 128\n")
        answer = pool.submit(worker.stdout.readline)
        wait_until(lambda: sizes.append(process.memory_info().rss) or answer.done(), "the upload")
    assert answer.result() == "done\n" and len(server.read("FIRM1/large.fix")) == 128 << 20
    assert max(sizes) - sizes[0] < 64 << 20
