"""What every kind of destination offers."""

import hashlib
from collections.abc import Callable, Iterable
from io import BufferedIOBase
from typing import IO, BinaryIO, NamedTuple, Protocol, TypeVar

from posbook.sinks import names

T = TypeVar("T")
Write = Callable[[BinaryIO], object]


class PermanentError(OSError):
    """A delivery has failed in a way that trying again cannot mend."""


class OtherContentError(PermanentError):
    """The name is taken by a file with other bytes."""


class Published(NamedTuple):
    """This gives the size and the SHA-256 of a file that was published."""

    size_bytes: int
    sha256: str


class Sink(Protocol):
    """A sink publishes files at one destination.

    `folder` is one step below the destination's URL, or "" for none. Threads may share a sink. A failure is an OSError
    whose text is one line without credentials. What `write` raises passes unchanged.
    """

    def publish(self, folder: str, name: str, write: Write) -> Published:
        """Publish what `write` writes as one file, and return its size and hash.

        It never shows a part, and never replaces other content. The same content already there is a success.
        """

    def names_in(self, folder: str) -> list[str]:
        """Return the names of a folder's whole files and of its folders, sorted. A folder that is missing has none."""

    def fetch(self, folder: str, name: str, into: BinaryIO) -> None:
        """Copy a file to a stream. Raises FileNotFoundError if there is none."""

    def read_with(self, folder: str, name: str, read: Callable[[IO[bytes]], T]) -> T:
        """Return what `read` makes of a file in which it can seek. From S3, only what it reads is transferred."""

    def clear_leftovers(self, folder: str, name: str) -> None:
        """Remove what a crash left of a file and its manifest."""

    def address(self, folder: str, name: str) -> str:
        """Return the file's URL, without credentials."""

    def close(self) -> None:
        """Close the sink without waiting. A transfer to a server stops at its next block, and later calls fail."""


def steps(folder: str, name: str) -> list[str]:
    """Return the steps of the path below the destination's URL, or raise PermanentError if one is unsafe."""
    path = [folder, name] if folder else [name]
    if not all(map(names.is_step, path)):
        raise PermanentError("the name of a folder or a file is not one safe step of a path")
    return path


def published_among(listed: Iterable[str]) -> list[str]:
    """Return the names that a sink could have published, sorted. Temporary names are not among them."""
    return sorted(set(filter(names.is_step, listed)))


def measure(stream: BufferedIOBase) -> Published:
    """Read a stream from its start, and return its size and SHA-256."""
    stream.seek(0)
    digest = hashlib.file_digest(stream, "sha256")
    return Published(stream.tell(), digest.hexdigest())
