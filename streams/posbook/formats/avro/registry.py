"""A Schema Registry, through confluent-kafka's client. Every call here blocks."""

import json
import logging
import re
from functools import cached_property
from typing import TYPE_CHECKING
from urllib.parse import unquote

from posbook.errors import OutageError, PosbookError
from posbook.formats.avro.framing import Registered
from posbook.formats.avro.writer_schemas import WriterSchema
from posbook.formats.unreadable import UnreadableError
from posbook.messages.releases import RELEASES, released_schema, releases_of
from posbook.messages.values import shown

if TYPE_CHECKING:
    from confluent_kafka.schema_registry import SchemaRegistryClient

log = logging.getLogger(__name__)

_URL = re.compile(r"(https?://)(?:(.*)@)?((?:[\w.-]+|\[[0-9a-fA-F:]+\])(?::\d{1,5})?(?:/[^\s@?#]*)?)", re.ASCII)
_TIMEOUT_SECONDS = 5
_SCHEMA_NOT_FOUND = 40403
_LARGEST_ID = 2**31 - 1
_WORTH_RETRYING = (408, 429)


class Registry:
    """A Schema Registry at `url`, which may be several, parted by commas.

    The client never sees a password in a URL, since it logs its URLs.
    """

    def __init__(self, url: str) -> None:
        found = [_URL.fullmatch(part.strip()) for part in re.split(r",(?=\s*https?://)", url)]
        matches = [match for match in found if match]
        if len(matches) < len(found):
            raise PosbookError("setting schema_registry_url: must be http[s]://[USER:PASSWORD@]HOST[:PORT][/PATH]")
        self._address = ",".join(match[1] + match[3] for match in matches)
        self._user, self._password = login = _login(matches[0][2] or "")
        if any(match[2] and _login(match[2]) != login for match in matches):
            raise PosbookError(
                "setting schema_registry_url: its URLs state different credentials, but the first one's go to them all"
            )

    def __str__(self) -> str:
        return f"the Schema Registry at {self._address}"

    @cached_property
    def _client(self) -> "SchemaRegistryClient":
        # The import takes a quarter of a second, which commands that use no registry need not pay.
        from confluent_kafka.schema_registry import SchemaRegistryClient

        config = {"url": self._address, "timeout": _TIMEOUT_SECONDS, "max.retries": 0}
        if self._user or self._password:
            config["basic.auth.user.info"] = f"{self._user}:{self._password}"
        return SchemaRegistryClient(config)

    def register(self, topic: str, kind: str) -> dict[int, Registered]:
        """Register each release of a schema, oldest first, and return what to write each release with.

        The subject is the one that TopicNameStrategy gives. Where the registry refuses a release, the nearest that it
        has stands in, an older one if there is any. Raises PosbookError if it has none, or OutageError if it is down.
        """
        ids, refusals = {}, {}
        for release in releases_of(kind):
            try:
                ids[release] = self._register(f"{topic}-value", json.dumps(released_schema(kind, release)))
            except OutageError:
                raise
            except PosbookError as refusal:
                refusals[release] = refusal
        if not ids:
            raise refusals[min(refusals)]
        nearest = {wanted: max((each for each in ids if each <= wanted), default=min(ids)) for wanted in RELEASES}
        for release, error in refusals.items():
            log.warning("%s; replies use release %d of the schemas in place of %d", error, nearest[release], release)
        return {wanted: Registered(release, ids[release]) for wanted, release in nearest.items()}

    def _register(self, subject: str, text: str) -> int:
        from confluent_kafka.schema_registry import Schema

        schema = Schema(text, "AVRO")
        try:
            try:
                return self._client.register_schema(subject, schema)
            except Exception as error:
                if _status(error) not in (401, 403):
                    raise
                # An account that may only read is enough, once somebody else has registered the schema.
                try:
                    return int(self._client.lookup_schema(subject, schema).schema_id or 0)
                except Exception as second:
                    raise error if _is_refusal(second) else second from None
        except Exception as error:
            if _is_refusal(error):
                raise PosbookError(f"{self} refuses the schema for {subject}: {self._cause(error)}") from None
            raise OutageError(f"{self} does not answer: {self._cause(error)}") from None

    def schema_with_id(self, schema_id: int) -> WriterSchema:
        """Fetch a writer's schema. Raises UnreadableError if the id is unknown, and OutageError for any other failure.

        Only the registry's own word makes an id unknown: a wrong password or path must not cost a record.
        """
        unknown = UnreadableError(f"the Schema Registry has no schema with id {schema_id}")
        if not 0 <= schema_id <= _LARGEST_ID:
            raise unknown
        try:
            schema = self._client.get_schema(schema_id)
        except Exception as error:
            if getattr(error, "error_code", None) == _SCHEMA_NOT_FOUND:
                raise unknown from None
            raise OutageError(f"{self} does not give schema {schema_id}: {self._cause(error)}") from None
        if schema.schema_str is None:
            raise OutageError(f"{self} does not give schema {schema_id}: its answer holds none")
        if (schema.schema_type or "AVRO") != "AVRO":
            raise UnreadableError(f"schema {schema_id} is {shown(str(schema.schema_type))}, not Avro")
        if schema.references:
            raise UnreadableError(f"schema {schema_id} refers to other schemas, which is not supported")
        return WriterSchema(schema.schema_str)

    def _cause(self, error: Exception) -> str:
        text = str(error) or type(error).__name__
        return shown(text.replace(self._password, "***") if self._password else text, 200)


def _login(text: str) -> tuple[str, str]:
    user, _, password = text.partition(":")
    return unquote(user), unquote(password)


def _status(error: Exception) -> int:
    """Zero for the errors of a connection, whose types belong to whichever HTTP library the client found."""
    return int(getattr(error, "http_status_code", 0))


def _is_refusal(error: Exception) -> bool:
    return 300 <= _status(error) < 500 and _status(error) not in _WORTH_RETRYING
