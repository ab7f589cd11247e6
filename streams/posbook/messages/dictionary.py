"""The one table of fields, read from fields.txt, layouts.toml and codes.txt. It drives every format."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache
from importlib.resources import files
from typing import Any

from posbook.messages.message import Version

HEADER = "StandardHeader"

_MARKS = {
    "": frozenset(Version),
    "44": frozenset({Version.FIX44}),
    "50": frozenset({Version.FIX50SP2, Version.LATEST}),
    "latest": frozenset({Version.LATEST}),
    "read": frozenset[Version](),
}


class Kind(StrEnum):
    """The type of a field's value."""

    TEXT = "text"
    CHAR = "char"
    FLAG = "flag"
    INT = "int"
    DECIMAL = "decimal"
    DATE = "date"
    MONTH = "month"
    TIMESTAMP = "timestamp"
    TIME = "time"
    LOCAL_TIME = "localtime"
    DATA = "data"
    COUNT = "count"


@dataclass(frozen=True, eq=False)
class Field:
    """A FIX field. `fixml` is its attribute, and `codes` are those that a strict engine of each version accepts."""

    tag: int
    name: str
    kind: Kind
    fixml: str
    length_tag: int | None = None
    codes: dict[Version, set[str]] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.name}({self.tag})"


@dataclass(frozen=True)
class Component:
    """A block that does not repeat. Only FIXML shows it, as an element."""

    name: str
    fixml: str


@dataclass(frozen=True, eq=False)
class Member:
    """A field in its place. For a group, `field` is the count and `group` is the layout of one entry."""

    field: Field
    components: tuple[Component, ...]
    group: "Layout | None"

    def is_in(self, component: str) -> bool:
        """Return whether this is the outermost component that holds the member."""
        return bool(self.components) and self.components[0].name == component


@dataclass(frozen=True, eq=False)
class Layout:
    """A message or a group's entry. `members` has those of any version; `order` has each version's own."""

    name: str
    fixml: str
    members: dict[str, Member]
    order: dict[Version, tuple[str, ...]]

    def names_in(self, component: str) -> frozenset[str]:
        """Return the names of the members that a component holds."""
        return frozenset(name for name, member in self.members.items() if member.is_in(component))


def table_text(name: str) -> str:
    """Return the text of a data file in this package."""
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def table_rows(name: str) -> Iterator[list[str]]:
    """Return the words of each line of a data file, but for comments and empty lines."""
    return (line.split() for line in table_text(name).splitlines() if line and not line.startswith("#"))


@cache
def fields() -> dict[str, Field]:
    """Return every known field, by name."""
    table = {
        name: Field(int(tag), name, Kind(kind), fixml, *map(int, length))  # type: ignore[arg-type]
        for tag, name, kind, fixml, *length in table_rows("fields.txt")
    }
    for name, mark, *codes in table_rows("codes.txt"):
        table[name].codes.setdefault(Version.FIX44 if mark == "44" else Version.FIX50SP2, set()).update(codes)
    return table


@cache
def _layouts() -> dict[str, Any]:
    return tomllib.loads(table_text("layouts.toml"))


def _expand(
    members: str, versions: frozenset[Version], components: tuple[Component, ...]
) -> Iterator[tuple[Member, frozenset[Version]]]:
    for word in members.split():
        name, _, mark = word.partition(":")
        block, narrowed = _layouts()["blocks"].get(name), versions & _MARKS[mark]
        if block is None:
            yield Member(fields()[name], components, None), narrowed
        elif "count" in block:
            yield Member(fields()[block["count"]], components, _group(name)), narrowed
        else:
            yield from _expand(block["members"], narrowed, (*components, Component(name, block["fixml"])))


def _layout(name: str, fixml: str, members: str) -> Layout:
    expanded = list(_expand(members, _MARKS[""], ()))
    return Layout(
        name,
        fixml,
        {member.field.name: member for member, _ in expanded},
        {version: tuple(m.field.name for m, versions in expanded if version in versions) for version in Version},
    )


@cache
def _group(name: str) -> Layout:
    block = _layouts()["blocks"][name]
    return _layout(name, block["fixml"], block["members"])


@cache
def messages() -> dict[str, Layout]:
    """Return the layout of every known message, by MsgType(35)."""
    return {
        kind: _layout(message["name"], message["fixml"], f"{HEADER} {message['members']}")
        for kind, message in _layouts()["messages"].items()
    }


@cache
def _header_alone() -> Layout:
    return _layout("Unknown", "", HEADER)


def layout_of(kind: str) -> Layout:
    """Return a message's layout. An unknown message has only the header, which is enough to answer it."""
    return messages().get(kind) or _header_alone()


@cache
def header_names() -> frozenset[str]:
    """Return the names of the standard header's fields."""
    return frozenset(_header_alone().members)
