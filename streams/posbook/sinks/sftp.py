"""SFTP. It needs the extra `sftp`."""

import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import cast

import paramiko
from fsspec.implementations.sftp import SFTPFileSystem

from posbook.errors import PosbookError
from posbook.settings.destinations import Destination
from posbook.sinks.credentials import Credentials
from posbook.sinks.host_keys import trusted_keys
from posbook.sinks.remote import Source
from posbook.sinks.renaming import RenamingConnection
from posbook.sinks.watchdog import Watchdog

_BLOCK_BYTES = 1 << 20
_REQUEST_BYTES = 1 << 15
_LOG_CHANNEL = "paramiko.posbook"


class SftpConnector:
    """This opens connections to one SFTP destination."""

    def __init__(self, destination: Destination) -> None:
        self._destination = destination

    def check(self, login: Credentials) -> None:
        """Raise PosbookError if `known_hosts` or `key_file` cannot be used."""
        self._host_keys()
        self._private_key(login)

    def connect(self, login: Credentials) -> "SftpConnection":
        """Connect to the server, verify its host key, and log in."""
        host_keys, key = self._host_keys(), self._private_key(login)
        where, timeout_seconds = self._destination.location, self._destination.timeout_seconds
        # paramiko logs what the server says, and a traceback for each failure that it also raises.
        logging.getLogger(_LOG_CHANNEL).setLevel(logging.CRITICAL)
        line = socket.create_connection((where.host, where.port), timeout_seconds)
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        transport = paramiko.Transport(line)
        transport.set_log_channel(_LOG_CHANNEL)
        # paramiko waits for ever on a full socket and for a subsystem. Its other limits must not come first.
        watchdog, later_seconds = Watchdog(line, timeout_seconds), 2 * timeout_seconds
        transport.banner_timeout = transport.handshake_timeout = transport.auth_timeout = later_seconds

        def close() -> None:
            watchdog.stop()
            transport.close()
            line.close()

        try:
            with watchdog.watching():
                _verify(transport, host_keys)
            with watchdog.watching():
                _log_in(transport, login, key)
            with watchdog.watching():
                return SftpConnection(_VerifiedFileSystem(where.host, transport), watchdog, close)
        except BaseException:
            close()
            raise

    def _host_keys(self) -> list[paramiko.PKey]:
        where = self._destination.location
        return trusted_keys(cast(Path, self._destination.known_hosts), where.host, where.port)

    def _private_key(self, login: Credentials) -> paramiko.PKey | None:
        path, passphrase = self._destination.key_file, login.key_passphrase
        if path is None:
            return None
        try:
            # It is annotated as text, but goes to cryptography, which takes only bytes.
            return paramiko.PKey.from_path(path, cast(str, passphrase.encode()) if passphrase else None)
        except OSError as error:
            raise PosbookError(f"cannot read key_file {path}: {error.strerror}") from None
        except Exception:  # some of these hold the key's bytes
            raise PosbookError(f"key_file {path} is not a private key, or its passphrase is wrong") from None


def _verify(transport: paramiko.Transport, host_keys: list[paramiko.PKey]) -> None:
    # A server has keys of several types, and shows the first that it is asked for.
    known = {key.get_name() for key in host_keys}
    known |= {"rsa-sha2-512", "rsa-sha2-256"} if "ssh-rsa" in known else set()
    options = transport.get_security_options()
    options.key_types = sorted(options.key_types, key=lambda key_type: key_type not in known)
    transport.start_client()
    shown = transport.get_remote_server_key()
    if shown not in host_keys:
        raise PermissionError(f"the server's host key ({shown.fingerprint}) is not the one in known_hosts")


def _log_in(transport: paramiko.Transport, login: Credentials, key: paramiko.PKey | None) -> None:
    """Log in with the key, the password, or both, as the server wants."""
    user = cast(str, login.user)
    if key is not None:
        with suppress(paramiko.AuthenticationException):
            transport.auth_publickey(user, key)
    if login.password and not transport.is_authenticated():
        with suppress(paramiko.AuthenticationException):
            transport.auth_password(user, login.password)
    if not transport.is_authenticated():
        raise PermissionError("the login was refused")


class _VerifiedFileSystem(SFTPFileSystem):  # type: ignore[misc]
    """fsspec's own connection reads no known_hosts, and its `mv` replaces a file."""

    cachable = False

    def __init__(self, host: str, transport: paramiko.Transport) -> None:
        self._transport = transport
        super().__init__(host)

    def _connect(self) -> None:
        self.ftp = self._transport.open_sftp_client()

    def mv(self, old: str, new: str) -> None:
        self.ftp.rename(old, new)


class SftpConnection(RenamingConnection):
    """This is one logged-in SFTP session. A watchdog gives each call its timeout."""

    def __init__(self, files: _VerifiedFileSystem, watchdog: Watchdog, close: Callable[[], None]) -> None:
        self._files, self._watchdog, self._close = files, watchdog, close

    def size_of(self, path: str) -> int | None:
        """Return a file's size, or None if the server says that there is no such file."""
        with self._watchdog.watching(), suppress(FileNotFoundError):
            return self._files.ftp.stat(path).st_size or 0
        return None

    def download(self, path: str, size_bytes: int, take: Callable[[bytes], None]) -> None:
        """Pass a file's bytes to `take`, a block at a time."""
        for start in range(0, size_bytes, _BLOCK_BYTES):
            # Opened for each block, because an open file keeps answers that come after paramiko stopped waiting.
            with self._watchdog.watching(), self._files.open(path, "rb") as remote:
                for block in remote.readv([(start, min(_BLOCK_BYTES, size_bytes - start))]):
                    take(block)

    def close(self) -> None:
        """Stop the watchdog, and close the session and its socket."""
        self._close()

    def _upload(self, path: str, source: Source) -> None:
        with self._watchdog.watching(), self._files.open(path, "wb") as remote:
            for block in source.blocks(_BLOCK_BYTES):
                for start in range(0, len(block), _REQUEST_BYTES):
                    # paramiko drops the errors of pipelined writes, which could leave a hole in a file of the right
                    # size. A write that is not pipelined makes it read the answers to all before it.
                    remote.set_pipelined(start + _REQUEST_BYTES < len(block))
                    try:
                        remote.write(block[start : start + _REQUEST_BYTES])
                    except OSError as error:
                        # SFTP has no code for a full disk: OpenSSH says only "Failure".
                        raise OSError(f"a write failed, so the server may be full: {error}") from None
                self._watchdog.feed()

    def _rename(self, old: str, new: str) -> None:
        with self._watchdog.watching():
            self._files.mv(old, new)

    def _remove(self, path: str) -> None:
        with self._watchdog.watching():
            self._files.ftp.remove(path)

    def _has_folder(self, folder: str) -> bool:
        return self.size_of(folder) is not None

    def _make_folder(self, folder: str) -> None:
        with self._watchdog.watching():
            self._files.ftp.mkdir(folder)

    def _names_in(self, folder: str) -> list[str]:
        listed = []
        with self._watchdog.watching():
            for entry in self._files.ftp.listdir_iter(folder):
                listed.append(entry.filename)
                self._watchdog.feed()
        return listed
