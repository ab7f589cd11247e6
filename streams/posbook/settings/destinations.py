"""The `[destinations.NAME]` tables, and which of them a request may use.

No error here repeats a value, since a value that is wrong may be a secret in the wrong place.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, cast
from urllib.parse import SplitResult, unquote, urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

Kind = Literal["file", "ftp", "ftps", "sftp", "s3"]
FileFormat = Literal["fix", "fixml", "jsonl", "avro", "csv"]

# Each is given by two keys: NAME_env names a variable, and NAME_file a file.
CREDENTIALS = ("user", "password", "key_passphrase", "access_key_id", "secret_access_key", "session_token")

_COMMON_KEYS = {"url", "format", "gzip", "senders", "sender_folders", "timeout_seconds"}
_KEYS_OF_KIND: dict[Kind, set[str]] = {
    "file": set(),
    "ftp": {"user", "password"},
    "ftps": {"user", "password", "ca_file"},
    "sftp": {"user", "password", "key_passphrase", "key_file", "known_hosts"},
    "s3": {"access_key_id", "secret_access_key", "session_token", "endpoint_url", "region", "ca_file"},
}
_DEFAULT_PORTS = {"ftp": 21, "ftps": 21, "sftp": 22}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class Location(NamedTuple):
    """A location is a destination's URL, taken apart and unquoted. For S3 the host is the bucket."""

    kind: Kind
    host: str
    port: int
    path: str
    user: str | None


def _split(url: str) -> SplitResult:
    # Looser than urlsplit, which takes a password that holds a `/` for a port and a path.
    if re.search(r"://[^/]*:.*@", url):
        raise ValueError("must not hold a password: name a variable or a file for it, and write a path's @ as %40")
    if "?" in url or "#" in url:
        raise ValueError("must not hold a query or a fragment: write ? as %3F and # as %23")
    try:
        parts = urlsplit(url)
        valid = parts.port != 0 and re.fullmatch(r"[\w.:-]*", parts.hostname or "")
    except ValueError:
        valid = False
    if not valid:
        raise ValueError("has a host or a port that is not valid")
    return parts


def _locate(url: str) -> Location:
    if not url or url != url.strip() or _CONTROL.search(unquote(url)):
        raise ValueError("must not be empty, have spaces around it, or hold a control character")
    if not re.match(r"[^/]*:", url):
        return Location("file", "", 0, url, None)
    if not re.match(r"(file|ftp|ftps|sftp|s3)://", url):
        raise ValueError("must be a local path, or start with file://, ftp://, ftps://, sftp:// or s3://")
    parts = _split(url)
    kind, path = cast(Kind, parts.scheme), unquote(parts.path)
    if kind == "file":
        if parts.netloc not in ("", "localhost") or not path:
            raise ValueError("must be file:///PATH, with three slashes")
        return Location(kind, "", 0, path, None)
    if not parts.hostname:
        raise ValueError("names no bucket" if kind == "s3" else "names no host")
    path = path.rstrip("/")
    if {"", ".", ".."} & set(path.split("/")[1:]):
        raise ValueError("must not have an empty step, . or .. in its path")
    if kind == "s3":
        if not re.fullmatch(r"[\w.-]+", parts.netloc, re.ASCII):
            raise ValueError("must be s3://BUCKET/PREFIX: a host and a port go in endpoint_url")
        return Location(kind, parts.netloc, 0, path, None)
    user = unquote(parts.username) if parts.username else None
    return Location(kind, parts.hostname, parts.port or _DEFAULT_PORTS[kind], path, user)


def _url(text: str) -> str:
    _locate(text)
    return text


def _endpoint(text: str) -> str:
    if not re.fullmatch(r"https?://[!-~]+", text) or "@" in text or not _split(text).hostname:
        raise ValueError("must be https://HOST[:PORT] or http://HOST[:PORT], without credentials")
    return text


def _variable(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", text, re.ASCII):
        raise ValueError("must be the name of an environment variable, not its value")
    return text


Variable = Annotated[str, AfterValidator(_variable)]


class Destination(BaseModel):
    """This holds one `[destinations.NAME]` table, which says where report files go.

    Each key is explained in docs/destinations.md. `format = "csv.gz"` is held as `format = "csv"` and `gzip = true`.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    url: Annotated[str, AfterValidator(_url)] = Field(repr=False)
    senders: tuple[Annotated[str, Field(min_length=1)], ...] = ()
    format: FileFormat | None = None
    gzip: bool = False
    sender_folders: bool = True
    timeout_seconds: float = Field(default=30, gt=0, le=3600)

    user_env: Variable | None = None
    user_file: Path | None = None
    password_env: Variable | None = None
    password_file: Path | None = None
    ca_file: Path | None = None

    known_hosts: Path | None = None
    key_file: Path | None = None
    key_passphrase_env: Variable | None = None
    key_passphrase_file: Path | None = None

    endpoint_url: Annotated[str, AfterValidator(_endpoint)] | None = None
    region: str | None = Field(default=None, pattern=r"^[A-Za-z0-9-]+$")
    access_key_id_env: Variable | None = None
    access_key_id_file: Path | None = None
    secret_access_key_env: Variable | None = None
    secret_access_key_file: Path | None = None
    session_token_env: Variable | None = None
    session_token_file: Path | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_table(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        for name in CREDENTIALS:
            if name in table:
                raise ValueError(f"{name} is not kept in the settings: use {name}_env or {name}_file")
        form = table.get("format")
        if isinstance(form, str) and form.endswith(".gz"):
            if table.get("gzip") is False:
                raise ValueError("format ends in .gz, but gzip is false")
            return table | {"format": form.removesuffix(".gz"), "gzip": True}
        return table

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        """Refuse keys that clash, lack a partner, or have no effect.

        A key without effect is an error: a `ca_file` beside ftp:// would look like protection.
        """
        kind, given = self.location.kind, set[str]()
        for key, value in self:
            if value is None or key in _COMMON_KEYS:
                continue
            stem = key.rpartition("_")[0]
            name = stem if stem in CREDENTIALS else key
            if name not in _KEYS_OF_KIND[kind]:
                raise ValueError(f"{key} does not apply to {kind}://")
            if name in given:
                raise ValueError(f"give {name}_env or {name}_file, not both")
            given.add(name)
        if self.location.user:
            if "user" in given:
                raise ValueError("the user is in url, so user_env and user_file must not be given")
            given.add("user")
        _require_partners(kind, given)
        if self.ca_file and (self.endpoint_url or "").startswith("http://"):
            raise ValueError("ca_file does not apply to an endpoint_url with http://")
        return self

    @property
    def location(self) -> Location:
        """Return the parts of the URL."""
        return _locate(self.url)

    @property
    def public_url(self) -> str:
        """Return the URL without the user and without a slash at its end. A relative path stays as it is."""
        if self.location.kind == "file":
            path = Path(self.location.path)
            return path.as_uri() if path.is_absolute() else str(path)
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"

    @property
    def variables(self) -> set[str]:
        """Return the environment variables that the table names."""
        return {variable for name in CREDENTIALS if (variable := getattr(self, f"{name}_env"))}

    def has_url(self, text: str) -> bool:
        """Return whether the text is this destination's URL, with or without a slash at its end."""
        forms = [self.public_url, self.url] if self.location.kind == "file" else [self.public_url]
        return any(text in (form, f"{form}/") for form in forms)


def _require_partners(kind: Kind, given: set[str]) -> None:
    if "user" not in given and (kind == "sftp" or "password" in given):
        raise ValueError("needs a user: in url, or through user_env or user_file")
    if kind == "sftp" and "known_hosts" not in given:
        raise ValueError("needs known_hosts, a file that holds the server's host key")
    if kind == "sftp" and not given & {"key_file", "password"}:
        raise ValueError("needs key_file, password_env or password_file")
    if "key_passphrase" in given and "key_file" not in given:
        raise ValueError("has a key's passphrase, but no key_file")
    keys = {"access_key_id", "secret_access_key"}
    if given & (keys | {"session_token"}) and not keys <= given:
        raise ValueError("needs both access_key_id and secret_access_key, each through its _env or _file")


def choose(destinations: Mapping[str, Destination], sender: str, asked: str | None, default: str | None) -> str | None:
    """Return the name of the destination for a request whose ResponseDestination(726) is `asked`.

    Another sender's destination gives None, like one that does not exist. Of several with the URL that is asked for,
    the sender's default wins, else the first.
    """
    usable = [name for name, destination in destinations.items() if sender in destination.senders]
    if asked is None:
        return default if default in usable else None
    if asked in usable:
        return asked
    matching = [name for name in usable if destinations[name].has_url(asked)]
    return default if default in matching else next(iter(matching), None)
