"""Reading parts of a file on a server, without fetching the rest."""

import io
from collections.abc import Callable
from typing import IO, Any, Protocol, runtime_checkable


@runtime_checkable
class ReadsRanges(Protocol):
    """A connection that can read from the middle of a file."""

    def read_range(self, path: str, start: int, end: int) -> bytes:
        """Return a file's bytes from `start` up to, and without, `end`."""


def seekable(read_range: Callable[[int, int], bytes], size_bytes: int) -> IO[bytes]:
    """Return a stream whose reads are requests for ranges."""
    return io.BufferedReader(_Ranges(read_range, size_bytes))


class _Ranges(io.RawIOBase):
    def __init__(self, read_range: Callable[[int, int], bytes], size_bytes: int) -> None:
        self._read_range, self._size_bytes, self._position = read_range, size_bytes, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size_bytes)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        wanted_bytes = max(min(len(buffer), self._size_bytes - self._position), 0)
        block = self._read_range(self._position, self._position + wanted_bytes) if wanted_bytes else b""
        if len(block) != wanted_bytes:
            raise OSError(f"the server sent {len(block)} bytes where {wanted_bytes} were asked for")
        buffer[:wanted_bytes] = block
        self._position += wanted_bytes
        return wanted_bytes
