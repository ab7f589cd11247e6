"""The names that FIXML and JSON use where tag=value has a code."""

import re
import tomllib
from functools import cache

from posbook.messages.dictionary import Field, table_rows, table_text
from posbook.messages.message import Version

_KIND = re.compile(r"[A-Za-z0-9]{1,8}")


def folded(name: str) -> str:
    """Return a name without case or underscores, so that SnapshotAndUpdates and SNAPSHOT_AND_UPDATES are one."""
    return name.replace("_", "").lower()


@cache
def other_names(section: str) -> dict[str, list[str]]:
    """Return a section of other_names.toml: the names that are read and never written."""
    names = tomllib.loads(table_text("other_names.toml"))[section]
    return {key: [value] if isinstance(value, str) else value for key, value in names.items()}


@cache
def _kinds() -> dict[str, str]:
    rows = [*table_rows("message_types.txt"), *([kind, *names] for kind, names in other_names("messages").items())]
    return {folded(name): kind for kind, *names in rows for name in names}


def kind_named(name: str) -> str | None:
    """Return MsgType(35) for a message's name or its FIXML element, or None if there is no such message."""
    return _kinds().get(folded(name))


def is_kind(text: str) -> bool:
    """Return whether text has the form of a MsgType(35), known or not."""
    return _KIND.fullmatch(text) is not None


@cache
def _codes() -> dict[str, dict[str, str]]:
    codes: dict[str, dict[str, str]] = {}
    for paragraph in table_text("code_names.txt").split("\n\n")[1:]:
        words = [word.partition("=") for word in paragraph.split()]
        named = {folded(name): code for name, _, code in words if code}
        codes |= {name: named for name, _, code in words if not code}
    return codes


def code_named(field: Field, text: str) -> str:
    """Return the code that a symbolic name stands for. Any other text comes back as it is."""
    if text in field.codes.get(Version.FIX50SP2, ()):
        return text
    return _codes().get(field.name, {}).get(folded(text), text)


def version_named(text: str) -> Version | None:
    """Return the version named by text such as "4.4", "FIX44", "5.0 SP2", "FIX.Latest" or a FIXML namespace."""
    found = re.search(r"(?:\A|fix(?:ml)?[-._ ]?)(?:(4)[-._]?\d|(5)[-._]?0|latest)", text.strip().lower())
    if found is None:
        return None
    return Version.FIX44 if found[1] else Version.FIX50SP2 if found[2] else Version.LATEST
