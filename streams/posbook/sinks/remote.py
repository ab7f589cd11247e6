"""Publishing on a server: the steps that FTP, SFTP and S3 share."""

import hashlib
import logging
import posixpath
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from typing import IO, BinaryIO, Protocol, TypeVar

from posbook.errors import PosbookError
from posbook.messages.values import shown
from posbook.settings.destinations import Destination
from posbook.sinks import credentials
from posbook.sinks.credentials import Credentials
from posbook.sinks.ranges import ReadsRanges, seekable
from posbook.sinks.sink import OtherContentError, Published, Write, measure, published_among, steps

log = logging.getLogger("posbook")

T = TypeVar("T")

_MOST_CHARACTERS = 300


class Source:
    """A source gives the bytes to upload. Reading fails once the sink is closed."""

    def __init__(self, stream: BinaryIO, size_bytes: int, require_open: Callable[[], None]) -> None:
        self._stream, self.size_bytes, self._require_open = stream, size_bytes, require_open
        stream.seek(0)

    def read(self, size_bytes: int = -1) -> bytes:
        """Return the next bytes, up to `size_bytes` of them."""
        self._require_open()
        return self._stream.read(size_bytes)

    def blocks(self, size_bytes: int) -> Iterator[bytes]:
        """Yield the remaining bytes in blocks of this size."""
        while block := self.read(size_bytes):
            yield block


class Connection(Protocol):
    """A connection reads and creates files on one server.

    Paths are absolute. A server that stays silent for the destination's timeout raises TimeoutError.
    """

    def size_of(self, path: str) -> int | None:
        """Return a file's size, or None only if the server says that there is no such file."""

    def download(self, path: str, size_bytes: int, take: Callable[[bytes], None]) -> None:
        """Pass a file's bytes to `take`, a block at a time."""

    def names_in(self, folder: str) -> list[str]:
        """Return the names directly in a folder, or none if it is missing."""

    def create(self, path: str, source: Source) -> None:
        """Create the whole file or nothing. Raise FileExistsError if the name is taken."""

    def clear_leftovers(self, path: str) -> None:
        """Remove what an interrupted upload left of a file and its manifest."""

    def close(self) -> None:
        """Close the connection, without waiting for the server."""


class Connector(Protocol):
    """A connector opens connections to one destination."""

    def check(self, login: Credentials) -> None:
        """Raise PosbookError for a key or certificate file that `connect` could not use."""

    def connect(self, login: Credentials) -> Connection:
        """Return a new connection that uses these credentials."""


class RemoteSink:
    """This sink publishes files on a server.

    Each call has a connection of its own, so none goes stale or is left in an unknown state.
    """

    def __init__(self, destination: Destination, connector: Connector) -> None:
        self._destination, self._connector = destination, connector
        self._closed = self._failing = False
        self._interrupted: set[str] = set()
        self._lock = threading.Lock()

    def publish(self, folder: str, name: str, write: Write) -> Published:
        """Write the file locally, upload it, and return its size and hash.

        Raise OtherContentError if the name is taken by other bytes.
        """
        path = self._path(folder, name)
        self._require_open()
        if self._failing:
            # A large file is costly to make, so a server that failed must answer first.
            self._connected(lambda connection: connection.size_of(path))
        self._clear_interrupted()
        with tempfile.TemporaryFile() as spool:
            write(spool)
            published = measure(spool)
            source = Source(spool, published.size_bytes, self._require_open)
            if not self._connected(lambda connection: self._place(connection, path, source, published)):
                raise OtherContentError(f"{name} is already there, with other content")
        return published

    def names_in(self, folder: str) -> list[str]:
        """Return the names in a folder, or none if it is missing."""
        path = posixpath.dirname(self._path(folder, "any"))
        return published_among(self._connected(lambda connection: connection.names_in(path)))

    def fetch(self, folder: str, name: str, into: BinaryIO) -> None:
        """Copy a file to a stream."""
        path = self._path(folder, name)

        def download(connection: Connection) -> bool:
            if (size_bytes := connection.size_of(path)) is None:
                return False
            taken_bytes = 0

            def take(block: bytes) -> None:
                nonlocal taken_bytes
                self._require_open()
                into.write(block)
                taken_bytes += len(block)

            connection.download(path, size_bytes, take)
            if taken_bytes != size_bytes:
                raise OSError(f"the server sent {taken_bytes} of the {size_bytes} bytes of {name}")
            return True

        if not self._connected(download):
            raise FileNotFoundError(f"there is no {self.address(folder, name)}")

    def read_with(self, folder: str, name: str, read: Callable[[IO[bytes]], T]) -> T:
        """Return what `read` makes of a file in which it can seek. Whatever it raises becomes an OSError."""
        path = self._path(folder, name)

        def work(connection: Connection) -> T:
            if (size_bytes := connection.size_of(path)) is None:
                raise FileNotFoundError(f"there is no {'/'.join(steps(folder, name))}")
            if isinstance(connection, ReadsRanges):
                return read(seekable(partial(connection.read_range, path), size_bytes))
            with tempfile.TemporaryFile() as copy:
                connection.download(path, size_bytes, lambda block: copy.writelines([block]))
                copy.seek(0)
                return read(copy)

        return self._connected(work)

    def clear_leftovers(self, folder: str, name: str) -> None:
        """Remove what a crash left of a file and its manifest."""
        self._clear(self._path(folder, name))

    def address(self, folder: str, name: str) -> str:
        """Return the file's URL, without credentials."""
        return "/".join([self._destination.public_url, *steps(folder, name)])

    def close(self) -> None:
        """Make transfers stop at their next block, and later calls fail."""
        self._closed = True

    def _path(self, folder: str, name: str) -> str:
        return "/".join([self._destination.location.path, *steps(folder, name)])

    def _require_open(self) -> None:
        if self._closed:
            raise InterruptedError("the destination is closed")

    def _place(self, connection: Connection, path: str, source: Source, published: Published) -> bool:
        """Whether the path now holds these bytes."""
        size_bytes = connection.size_of(path)
        if size_bytes is None:
            try:
                connection.create(path, source)
                return True
            except FileExistsError:
                size_bytes = connection.size_of(path)
                if size_bytes is None:
                    raise
            except Exception:
                with self._lock:
                    self._interrupted.add(path)
                raise
        return size_bytes == published.size_bytes and self._sha256(connection, path, size_bytes) == published.sha256

    def _clear_interrupted(self) -> None:
        """Remove the parts of uploads that lost their connection, and so could not remove their own."""
        with self._lock:
            paths = list(self._interrupted)
        for path in paths:
            try:
                self._clear(path)
            except TimeoutError:
                raise
            except OSError as error:
                log.warning("a part of %s may be left behind: %s", path, error)
            with self._lock:
                self._interrupted.discard(path)

    def _clear(self, path: str) -> None:
        self._connected(lambda connection: connection.clear_leftovers(path))

    def _sha256(self, connection: Connection, path: str, size_bytes: int) -> str:
        digest = hashlib.sha256()

        def take(block: bytes) -> None:
            self._require_open()
            digest.update(block)

        connection.download(path, size_bytes, take)
        return digest.hexdigest()

    def _connected(self, work: Callable[[Connection], T]) -> T:
        self._require_open()
        login = Credentials()
        try:
            login = credentials.read(self._destination)
            with closing(self._connector.connect(login)) as connection:
                result = work(connection)
        except Exception as error:  # the libraries' errors share no other base
            failure = self._failure(error, login)
        else:
            self._failing = False
            return result
        self._failing = True
        # Outside the handler, so that no traceback leads to the original and its text.
        raise failure

    def _failure(self, error: Exception, login: Credentials) -> OSError:
        url = self._destination.public_url
        if isinstance(error, TimeoutError):
            return TimeoutError(f"{url}: no answer within {self._destination.timeout_seconds:g} s")
        if isinstance(error, PosbookError):
            cause = str(error)
        elif isinstance(error, EOFError):
            cause = "the server closed the connection"
        else:
            cause = login.hidden_in(str(getattr(error, "strerror", None) or error) or type(error).__name__)
        return OSError(f"{url}: {shown(' '.join(cause.split()), _MOST_CHARACTERS)}")


def undo(error: Exception, action: Callable[[], object]) -> None:
    """Tidy up after `error`, unless that means waiting a second time for a server that hangs."""
    if not isinstance(error, TimeoutError):
        with suppress(Exception):
            action()
