"""What only SFTP has: host keys, and logins that a test cannot have on OpenSSH."""

import logging
import socket
import subprocess
import threading

import paramiko
import pytest

from posbook.errors import PosbookError
from posbook.settings.destinations import Destination
from posbook.sinks import check
from tests.support.servers.base import RemoteServer
from tests.support.servers.sftp import make_key

pytestmark = pytest.mark.sshd


def publish(sink):
    return sink.publish("FIRM1", "a.fix", lambda to: to.write(b"report"))


@pytest.mark.parametrize("kind", ["ed25519", "ecdsa"])
def test_another_host_key_is_refused_before_the_login(kind, serve, sink_of, failure, tmp_path):
    server = serve("sftp")
    server.known_hosts.write_text(f"[127.0.0.1]:{server.port} {make_key(tmp_path / 'other', kind)}\n")
    assert "is not the one in known_hosts" in str(failure(server, sink_of(server)))
    assert "Accepted" not in server.log() and server.names() == []


@pytest.mark.parametrize(
    "lines", ["", "127.0.0.1 {key}", "#{host} {key}", "{host} {key}\n@revoked * {key}", "@cert-authority {host} {key}"]
)
def test_a_host_without_a_trusted_key_is_never_called(lines, serve, sink_of, failure):
    server = serve("sftp")
    server.known_hosts.write_text(lines.format(host=f"[127.0.0.1]:{server.port}", key=server.host_keys["ed25519"]))
    with pytest.raises(PosbookError, match=r"has no host key for \[127.0.0.1\]"):
        check(Destination(**server.settings()))
    assert "has no host key" in str(failure(server, sink_of(server)))
    assert server.connections == 0


def test_any_one_of_the_servers_key_types_is_enough(serve, sink_of):
    server = serve("sftp", host_key_kinds=("ed25519", "ecdsa", "rsa"))
    for key in server.host_keys.values():
        server.known_hosts.write_text(f"[127.0.0.1]:{server.port} {key}\n")
        assert publish(sink_of(server)).size_bytes == 6


def test_hashed_names_two_keys_of_a_type_and_lines_that_make_no_sense(serve, sink_of, tmp_path):
    server = serve("sftp")
    host = f"[127.0.0.1]:{server.port}"
    server.known_hosts.write_text(f"{host} {make_key(tmp_path / 'old')}\n{server.known_hosts.read_text()}")
    subprocess.run(["ssh-keygen", "-H", "-f", server.known_hosts], check=True, capture_output=True)
    hashed = server.known_hosts.read_text()
    server.known_hosts.write_text(f"\n|1|bad\n|1|AAAA|x a b\n{host} ssh-ed25519 A\n{host} ssh-rsa AAAA\n{hashed}")
    publish(sink_of(server))
    assert host not in hashed and server.files() == {"FIRM1/a.fix": b"report"}


def test_a_key_that_cannot_be_used_is_found_at_the_start(serve, monkeypatch, tmp_path):
    server = serve("sftp")
    for changed, text in [
        ({"key_file": tmp_path / "none"}, "cannot read key_file"),
        ({"known_hosts": tmp_path / "none"}, "cannot read known_hosts"),
        ({"key_file": server.known_hosts}, "is not a private key"),
        ({"key_passphrase_env": None}, "passphrase is wrong"),
        ({"key_passphrase_env": "OTHER"}, "passphrase is wrong"),
    ]:
        monkeypatch.setenv("OTHER", "other")
        with pytest.raises(PosbookError, match=text):
            check(Destination(**server.settings(**changed)))


def test_the_rename_itself_refuses_to_replace_a_file(serve, sink_of, failure, monkeypatch):
    server, real = serve("sftp"), paramiko.SFTPClient.rename

    def rename(*arguments):
        server.put("FIRM1/a.fix", b"theirs")
        real(*arguments)

    monkeypatch.setattr(paramiko.SFTPClient, "rename", rename)
    assert "other content" in str(failure(server, sink_of(server)))
    assert (server.files(), server.leftovers()) == ({"FIRM1/a.fix": b"theirs"}, [])


class PasswordServer(RemoteServer, paramiko.ServerInterface):
    """OpenSSH checks passwords only against the machine's accounts. This one loses the second write of a file."""

    def __init__(self, folder):
        super().__init__(folder)
        self.secrets, self.subsystem_may_start, self.transports = ["open-sesame"], threading.Event(), []
        (folder / "known_hosts").write_text(f"[127.0.0.1]:{self.port} {make_key(folder / 'host')}")
        (folder / "password").write_text(self.secrets[0])
        logging.getLogger("password-server").setLevel(logging.CRITICAL)

    def check_auth_password(self, user, password):
        return paramiko.AUTH_SUCCESSFUL if [password] == self.secrets else paramiko.AUTH_FAILED

    def check_channel_request(self, kind, number):
        return paramiko.OPEN_SUCCEEDED

    def check_channel_subsystem_request(self, channel, name):
        return self.subsystem_may_start.wait(30) and super().check_channel_subsystem_request(channel, name)

    def close(self):
        self.subsystem_may_start.set()
        super().close()
        for transport in self.transports:
            transport.close()

    def _table(self):
        files = {"known_hosts": self.folder / "known_hosts", "password_file": self.folder / "password"}
        return {"url": f"sftp://someone@127.0.0.1:{self.port}/", **files}

    def _connect(self):
        ours, theirs = socket.socketpair()
        self.transports.append(transport := paramiko.Transport(theirs))
        transport.set_log_channel("password-server")
        transport.add_server_key(paramiko.PKey.from_path(self.folder / "host"))
        transport.set_subsystem_handler("sftp", paramiko.SFTPServer, LossyFiles)
        transport.start_server(threading.Event(), self)
        return ours


class LossyFiles(paramiko.SFTPServerInterface):
    def stat(self, path):
        return paramiko.SFTPAttributes() if path == "/FIRM1" else paramiko.SFTP_NO_SUCH_FILE

    def open(self, path, flags, attributes):
        handle = paramiko.SFTPHandle()
        handle.write = lambda offset, block: paramiko.SFTP_FAILURE if offset == 1 << 15 else paramiko.SFTP_OK
        return handle


@pytest.fixture
def password_server(tmp_path):
    with PasswordServer(tmp_path) as server:
        yield server


def test_a_wrong_password(password_server, sink_of, failure):
    password_server.secrets = ["changed"]
    assert "the login was refused" in str(failure(password_server, sink_of(password_server)))


@pytest.mark.serial
def test_a_server_that_hangs_after_the_login(password_server, sink_of, failure):
    assert isinstance(failure(password_server, sink_of(password_server, timeout_seconds=1)), TimeoutError)
    assert password_server.transports[0].is_authenticated()


def test_one_failed_write_among_many_is_noticed(password_server, sink_of, failure):
    password_server.subsystem_may_start.set()
    assert "a write failed" in str(failure(password_server, sink_of(password_server), bytes(200_000)))
