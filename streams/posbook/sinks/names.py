"""Names of files and folders, made from text that a sender chose."""

import re
import secrets
from hashlib import sha256

_UNSAFE = re.compile(r"[^A-Za-z0-9_-]")
_MOST_CHARACTERS = 48
# 240 leaves room for what a temporary name adds, in the 255 bytes that file systems allow.
_STEP = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.~=-]{0,239}")


def safe(text: str) -> str:
    """Return a name that is one step of a path on any system.

    Different texts give different names. Text that has to change gets a `~` and a hash of the original. No text that is
    kept holds a `~`.
    """
    name = _UNSAFE.sub("_", text[:_MOST_CHARACTERS])
    name = f"_{name[1:]}" if name.startswith("-") else name
    return name if name == text else f"{name}~{sha256(text.encode()).hexdigest()[:16]}"


def report_name(sender: str, date: str, request_id: str, number: int, extension: str) -> str:
    """Return the name of a report file. `number` is the sequence number of its request."""
    return f"{safe(sender)}_{date}_{safe(request_id)}_{number}.{extension}"


def manifest_name(name: str) -> str:
    """Return the name of a report file's manifest."""
    return f"{name}.manifest.json"


def is_step(name: str) -> bool:
    """Return whether a name is safe as one step of a path."""
    return _STEP.fullmatch(name) is not None


def temporary_name(name: str) -> str:
    """Return a hidden name under which to write a file.

    It is random, so that a worker that has lost its partition never writes into its successor's file.
    """
    return f".{name}.{secrets.token_hex(4)}.part"


def is_leftover(candidate: str, name: str) -> bool:
    """Return whether `candidate` is a temporary name of the file `name` or of its manifest."""
    return candidate.startswith(f".{name}.") and candidate.endswith(".part")
