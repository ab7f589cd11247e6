"""FTP, and FTPS with AUTH TLS."""

import ftplib
import posixpath
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from fsspec.implementations.ftp import FTPFileSystem

from posbook.settings.destinations import Destination
from posbook.sinks.credentials import Credentials, tls_context
from posbook.sinks.remote import Source
from posbook.sinks.renaming import RenamingConnection

_BLOCK_BYTES = 1 << 16
_WIRE = "latin-1"
_STRAY_BYTES = {0xDC00 + byte: byte for byte in range(0x80, 0x100)}


class FtpConnector:
    """This opens connections to one FTP or FTPS destination."""

    def __init__(self, destination: Destination) -> None:
        self._destination = destination

    def check(self, login: Credentials) -> None:
        """Raise PosbookError if the destination's `ca_file` cannot be used."""
        self._context()

    def connect(self, login: Credentials) -> "FtpConnection":
        """Connect to the server and log in, verifying its certificate for FTPS."""
        where, timeout_seconds = self._destination.location, self._destination.timeout_seconds
        return FtpConnection(
            _VerifyingFileSystem(
                self._context(), where.host, where.port, login.user, login.password, timeout=timeout_seconds
            )
        )

    def _context(self) -> ssl.SSLContext | None:
        return tls_context(self._destination.ca_file) if self._destination.location.kind == "ftps" else None


def _text_of(wire: str) -> str:
    """UTF-8, with any other byte as Latin-1, since a reply in Latin-1 may quote a password that was sent in UTF-8."""
    return wire.encode(_WIRE).decode(errors="surrogateescape").translate(_STRAY_BYTES)


class _Client(ftplib.FTP):
    """Sends UTF-8, and reads any bytes: a server greets, and lists names, in whatever encoding it likes."""

    def putline(self, line: str) -> None:
        super().putline(line.encode().decode(_WIRE))

    def getline(self) -> str:
        return _text_of(super().getline())


class _ResumingClient(_Client, ftplib.FTP_TLS):
    """Servers such as vsftpd refuse a data connection that does not resume the control connection's TLS session."""

    def ntransfercmd(self, cmd: str, rest: int | str | None = None) -> tuple[socket.socket, int | None]:
        control = self.sock
        if not isinstance(control, ssl.SSLSocket):
            raise ConnectionError("the control connection is not encrypted")
        data, size_bytes = ftplib.FTP.ntransfercmd(self, cmd, rest)
        return self.context.wrap_socket(data, server_hostname=self.host, session=control.session), size_bytes


class _VerifyingFileSystem(FTPFileSystem):  # type: ignore[misc]
    """fsspec's own connection accepts any certificate."""

    def __init__(self, context: ssl.SSLContext | None, *arguments: Any, timeout: float) -> None:
        self.ftp = _ResumingClient(context=context, timeout=timeout) if context else _Client(timeout=timeout)
        self.ftp.encoding = _WIRE
        try:
            super().__init__(*arguments, timeout=timeout, tls=context is not None)
        except BaseException:
            self.ftp.close()
            raise

    def _connect(self) -> None:
        self.ftp.connect(self.host, self.port)
        if isinstance(self.ftp, ftplib.FTP_TLS):
            self.ftp.auth()
        try:
            self.ftp.login(*self.cred)
        except ftplib.Error as error:
            # Only the code, since the rest of this reply may quote the password in any form.
            raise PermissionError(f"the login was refused ({str(error)[:3]})") from None


class FtpConnection(RenamingConnection):
    """This is one logged-in FTP session.

    Much goes to ftplib directly: fsspec's files resume at each block, and its `info` and `mkdir` list a folder.
    """

    def __init__(self, files: _VerifyingFileSystem) -> None:
        self._files = files
        self._client: ftplib.FTP = files.ftp

    def size_of(self, path: str) -> int | None:
        """Return a file's size, or None if the server answers 550."""
        self._client.voidcmd("TYPE I")
        try:
            size_bytes = self._client.size(path)
        except ftplib.error_perm as error:
            if str(error).startswith("550"):
                return None
            raise
        if size_bytes is None:
            raise OSError("the server answered SIZE with something other than a size")
        return size_bytes

    def download(self, path: str, size_bytes: int, take: Callable[[bytes], None]) -> None:
        """Pass a file's bytes to `take`, a block at a time."""
        self._client.retrbinary(f"RETR {path}", take, _BLOCK_BYTES)

    def close(self) -> None:
        """Send QUIT and close the socket, without waiting for the answer."""
        with suppress(OSError):
            self._client.putcmd("QUIT")
        self._client.close()

    def _upload(self, path: str, source: Source) -> None:
        try:
            self._client.storbinary(f"STOR {path}", source, _BLOCK_BYTES)
        except ssl.SSLCertVerificationError:
            raise
        except (ConnectionError, InterruptedError, ssl.SSLError):
            # A server that is full drops the data connection, and says why on the other.
            self._client.voidresp()
            raise

    def _rename(self, old: str, new: str) -> None:
        self._files.mv(old, new)

    def _remove(self, path: str) -> None:
        self._files.rm_file(path)

    def _has_folder(self, folder: str) -> bool:
        try:
            self._client.cwd(folder)
        except ftplib.error_perm:
            return False
        return True

    def _make_folder(self, folder: str) -> None:
        self._client.mkd(folder)

    def _names_in(self, folder: str) -> list[str]:
        self._client.cwd(folder)
        with suppress(ftplib.error_perm):
            return [_text_of(name) for name, _ in self._client.mlsd()]
        # vsftpd has no MLSD, and hides names that start with a dot unless it is given -a.
        try:
            listed = self._client.nlst("-a")
        except (ftplib.error_perm, ftplib.error_temp):
            listed = self._plain_listing()
        return [posixpath.basename(_text_of(name)) for name in listed]

    def _plain_listing(self) -> list[str]:
        try:
            return self._client.nlst()
        except (ftplib.error_perm, ftplib.error_temp) as error:
            if str(error).startswith(("450", "550")):  # how some servers say that a folder is empty
                return []
            raise
