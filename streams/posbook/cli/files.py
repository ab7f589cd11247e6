"""Reading the files that a command names."""

import sys
from pathlib import Path

from posbook.errors import PosbookError


def read_bytes(path: Path) -> bytes:
    """Return a file's bytes, or those of standard input for "-"."""
    try:
        return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except OSError as error:
        raise PosbookError(f"cannot read {path}: {error.strerror}") from None
