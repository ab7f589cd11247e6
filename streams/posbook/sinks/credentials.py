"""Reading a destination's credentials, and keeping them out of a text."""

import os
import re
import ssl
from dataclasses import asdict, dataclass
from pathlib import Path

from posbook.errors import PosbookError
from posbook.settings.destinations import CREDENTIALS, Destination

_MOST_BYTES = 1 << 16


@dataclass(frozen=True, repr=False)
class Credentials:
    """This holds a destination's user and secrets. Its repr shows none of them."""

    user: str | None = None
    password: str | None = None
    key_passphrase: str | None = None
    access_key_id: str | None = None
    secret_access_key: str | None = None
    session_token: str | None = None

    def hidden_in(self, text: str) -> str:
        """Return the text with *** in the place of each credential.

        Servers echo what they were sent. A user's name is often a part of other words, so it must stand alone.
        """
        secrets = [value for name, value in asdict(self).items() if value and name != "user"]
        # A server that takes UTF-8 for Latin-1 echoes a secret garbled, but legibly.
        secrets += [secret.encode(errors="replace").decode("latin-1") for secret in secrets if not secret.isascii()]
        patterns = [re.escape(secret) for secret in sorted(secrets, key=len, reverse=True)]
        if self.user:
            patterns.append(rf"(?<!\w){re.escape(self.user)}(?!\w)")
        return re.sub("|".join(patterns), "***", text, flags=re.IGNORECASE) if patterns else text


def read(destination: Destination) -> Credentials:
    """Read a destination's credentials from their variables and files.

    That is done for each connection, so that a file that is replaced takes effect without a restart.
    """
    values = {name: _configured(destination, name) for name in CREDENTIALS}
    values["user"] = values["user"] or destination.location.user
    if destination.location.kind == "s3" and not values["access_key_id"]:
        for name in ("access_key_id", "secret_access_key"):
            variable = f"AWS_{name.upper()}"
            values[name] = _one_line(os.environ.get(variable, ""), f"{name}_env is not given, and {variable}")
        if token := os.environ.get("AWS_SESSION_TOKEN"):
            values["session_token"] = _one_line(token, "AWS_SESSION_TOKEN")
    return Credentials(**values)


def tls_context(ca_file: Path | None) -> ssl.SSLContext:
    """Return a TLS context that verifies the chain and the host name, against `ca_file` alone if there is one."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise PosbookError(f"ca_file {ca_file} holds no certificate in PEM") from None
    except OSError as error:
        raise PosbookError(f"cannot read ca_file {ca_file}: {error.strerror}") from None


def _configured(destination: Destination, name: str) -> str | None:
    if variable := getattr(destination, f"{name}_env"):
        # What is not in capitals may be the secret itself, put where its variable's name belongs.
        shown = f"the variable {variable} ({name}_env)" if variable.isupper() else f"the variable in {name}_env"
        return _one_line(os.environ.get(variable, ""), shown)
    if path := getattr(destination, f"{name}_file"):
        try:
            with path.open("rb") as stream:
                content = stream.read(_MOST_BYTES + 1)
        except OSError as error:
            raise PosbookError(f"cannot read {name}_file {path}: {error.strerror}") from None
        if len(content) > _MOST_BYTES:
            raise PosbookError(f"{name}_file {path} is larger than {_MOST_BYTES} bytes")
        return _one_line(content.decode("utf-8-sig", "surrogateescape"), f"{name}_file {path}")
    return None


def _one_line(text: str, source: str) -> str:
    value = text.rstrip("\r\n")
    if not value:
        raise PosbookError(f"{source} is empty or not set")
    if re.search(r"[\x00-\x1f\ud800-\udfff]", value):
        raise PosbookError(f"{source} must hold one line of UTF-8")
    return value
