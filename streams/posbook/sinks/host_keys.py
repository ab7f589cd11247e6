"""The keys that a known_hosts file trusts for a server."""

from pathlib import Path

from paramiko import HostKeys, PKey, SSHException
from paramiko.hostkeys import HostKeyEntry, InvalidHostKey

from posbook.errors import PosbookError


def trusted_keys(known_hosts: Path, host: str, port: int) -> list[PKey]:
    """Return the keys that known_hosts trusts for a server, or raise PosbookError if there is none.

    The reader in paramiko knows no `@revoked`, and finds one key of a type, where a rotation needs two.
    """
    name = host if port == 22 else f"[{host}]:{port}"
    try:
        lines = [line.split() for line in known_hosts.read_text(errors="replace").splitlines()]
    except OSError as error:
        raise PosbookError(f"cannot read known_hosts {known_hosts}: {error.strerror}") from None
    revoked = [_key(fields[1:]) for fields in lines if fields[:1] == ["@revoked"]]
    listed = [_key(fields) for fields in lines if fields and _names(fields[0], name)]
    keys = [key for key in listed if key is not None and key not in revoked]
    if not keys:
        raise PosbookError(f"known_hosts {known_hosts} has no host key for {name}")
    return keys


def _names(field: str, name: str) -> bool:
    if not field.startswith("|1|"):
        return not field.startswith("#") and name in field.lower().split(",")
    try:
        return HostKeys.hash_host(name, field) == field
    except (ValueError, AssertionError):  # a salt that is not base64, or has the wrong length
        return False


def _key(fields: list[str]) -> PKey | None:
    try:
        entry = HostKeyEntry.from_line(" ".join(fields))
    except (InvalidHostKey, SSHException, ValueError):
        return None
    return entry.key if entry else None
