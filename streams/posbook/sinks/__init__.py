"""Where report files go."""

from posbook.errors import PosbookError
from posbook.settings.destinations import Destination
from posbook.sinks import credentials, names
from posbook.sinks.local import LocalSink
from posbook.sinks.remote import Connector, RemoteSink
from posbook.sinks.sink import OtherContentError, Published, Sink

__all__ = ["OtherContentError", "Published", "Sink", "check", "folder_of", "open_sink"]


def open_sink(destination: Destination) -> Sink:
    """Return the sink for a destination.

    It connects only when it is used, so a destination that is down can be opened.
    """
    if destination.location.kind == "file":
        return LocalSink(destination.location.path)
    return RemoteSink(destination, _connector(destination))


def check(destination: Destination) -> None:
    """Raise PosbookError if a destination lacks a usable extra, variable or file. It opens no connection."""
    if destination.location.kind != "file":
        _connector(destination).check(credentials.read(destination))


def folder_of(destination: Destination, sender: str) -> str:
    """Return the sender's folder at a destination, or "" if senders have no folders there."""
    return names.safe(sender) if destination.sender_folders else ""


def _connector(destination: Destination) -> Connector:
    kind = destination.location.kind
    if kind in ("ftp", "ftps"):
        from posbook.sinks.ftp import FtpConnector

        return FtpConnector(destination)
    try:
        if kind == "sftp":
            from posbook.sinks.sftp import SftpConnector

            return SftpConnector(destination)
        from posbook.sinks.s3 import S3Connector

        return S3Connector(destination)
    except ImportError as error:
        raise PosbookError(f"{kind}:// needs {error.name}: pip install 'posbook[{kind}]'") from None
