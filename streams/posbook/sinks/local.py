"""Publishing a file in a local folder: never a part of it, and never over other content."""

import glob
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import IO, BinaryIO

from posbook.sinks import names
from posbook.sinks.sink import OtherContentError as OtherContentError
from posbook.sinks.sink import Published, T, Write, measure, published_among, steps


class LocalSink:
    """This sink publishes files under a local folder."""

    def __init__(self, root: str | Path) -> None:
        self._root, self._closed = Path(root).absolute(), False

    def publish(self, folder: str, name: str, write: Write) -> Published:
        """Publish what `write` writes as one file, and return its size and hash."""
        return publish(self._open_folder(folder, name), name, write)

    def names_in(self, folder: str) -> list[str]:
        """Return the names in a folder, or none if it is missing."""
        try:
            return published_among(path.name for path in self._open_folder(folder, "any").iterdir())
        except FileNotFoundError:
            return []

    def fetch(self, folder: str, name: str, into: BinaryIO) -> None:
        """Copy a file to a stream."""
        with (self._open_folder(folder, name) / name).open("rb") as stream:
            shutil.copyfileobj(stream, into)

    def read_with(self, folder: str, name: str, read: Callable[[IO[bytes]], T]) -> T:
        """Return what `read` makes of a file."""
        with (self._open_folder(folder, name) / name).open("rb") as stream:
            return read(stream)

    def clear_leftovers(self, folder: str, name: str) -> None:
        """Remove the temporary files that a crash left of a file and its manifest."""
        clear_leftovers(self._open_folder(folder, name), name)

    def address(self, folder: str, name: str) -> str:
        """Return the file's file:// URL."""
        return self._root.joinpath(*steps(folder, name)).as_uri()

    def close(self) -> None:
        """Make later calls to publish or to clear leftovers fail."""
        self._closed = True

    def _open_folder(self, folder: str, name: str) -> Path:
        if self._closed:
            raise InterruptedError("the destination is closed")
        return self._root.joinpath(*steps(folder, name)).parent


def publish(folder: Path, name: str, write: Write) -> Published:
    """Write a file durably, show it under its name only when it is whole, and return its size and hash.

    A file that is already there with the same content is a success.
    """
    _make_durably(folder)
    temporary, final = folder / names.temporary_name(name), folder / name
    try:
        with temporary.open("xb") as stream:
            write(stream)
            stream.flush()
            os.fsync(stream.fileno())
        published = _measure(temporary)
        try:
            os.link(temporary, final)  # unlike a rename, it fails if the name is taken
        except FileExistsError:
            if _measure(final) != published:
                raise OtherContentError(f"{name} is already there, with other content") from None
    finally:
        temporary.unlink(missing_ok=True)
    _sync(folder)
    return published


def clear_leftovers(folder: Path, name: str) -> None:
    """Remove the temporary files that a crash left of a file and its manifest."""
    for path in folder.glob(f".{glob.escape(name)}.*.part"):
        path.unlink(missing_ok=True)


def _measure(path: Path) -> Published:
    with path.open("rb") as stream:
        return measure(stream)


def _make_durably(folder: Path) -> None:
    if not folder.is_dir():
        _make_durably(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync(folder.parent)


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
