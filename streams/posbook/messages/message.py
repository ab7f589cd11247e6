"""A message, as every format reads and writes it."""

from enum import StrEnum
from typing import Any

from msgspec import Struct

# Header and body by FIX field name. A value is canonical FIX text (see `values`), bytes for a data field,
# or, under the name of a group's count, a list of such dicts that is never empty.
Fields = dict[str, Any]

# The releases of the Avro schemas. docs/formats.md says how to add one.
FIRST_RELEASE, LATEST_RELEASE = 1, 2


class Version(StrEnum):
    """A version of FIX that replies are fitted to."""

    FIX44 = "4.4"
    FIX50SP2 = "5.0SP2"
    LATEST = "latest"


class Format(StrEnum):
    """An encoding of messages."""

    FIX = "fix"
    FIXML = "fixml"
    JSON = "json"
    AVRO = "avro"


class Dialect(Struct, frozen=True, array_like=True):
    """How a counterparty speaks. `latin1` is set when its tag=value text was not UTF-8.

    `balances` marks the APs of a sender with that style, which follow no version's profile.
    `release` is that of the Avro schemas in which it is answered. A stored dialect that lacks it means the first.
    """

    format: Format = Format.FIX
    version: Version = Version.FIX50SP2
    latin1: bool = False
    balances: bool = False
    release: int = FIRST_RELEASE


class Message(Struct, array_like=True, omit_defaults=True):
    """A FIX message of any format. `kind` is MsgType(35).

    `fault` names the first field that could not be read; that field is left out.
    `trace` holds the record's trace headers, which its replies get too.
    `added_faults` has the name and the fault of each unreadable field that the message's first release did not read.
    These do not count as `fault`, so a rule that uses such a field must call `required.check_added_fields`.
    """

    kind: str
    fields: Fields
    dialect: Dialect = Dialect()
    fault: str | None = None
    trace: tuple[tuple[str, bytes], ...] = ()
    added_faults: tuple[tuple[str, str], ...] = ()


class Limits(Struct, frozen=True):
    """The most that a reader takes from one record."""

    max_record_bytes: int = 1 << 20
    max_messages_per_record: int = 10_000
    max_group_entries: int = 1_000
    max_nesting_depth: int = 32


APPLICATION_VERSION_IDS = {Version.FIX44: "6", Version.FIX50SP2: "9", Version.LATEST: "10"}


def version_of(begin_string: str | None, application_version_id: str | None) -> Version:
    """Return the version for replies: 4.4 up to FIX 4.4, and 5.0 SP2 for 5.0 and its service packs."""
    if (begin_string or "").startswith("FIX.4") or application_version_id in ("0", "1", "2", "3", "4", "5", "6"):
        return Version.FIX44
    return Version.LATEST if application_version_id == "10" else Version.FIX50SP2
