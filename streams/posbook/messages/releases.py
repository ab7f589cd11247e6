"""The releases of the schemas, and which fields each one has. Their files are in posbook/schemas/RELEASE/."""

import json
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

from posbook.messages import dictionary
from posbook.messages.message import FIRST_RELEASE, LATEST_RELEASE, Dialect, Fields, Message

RELEASES = range(FIRST_RELEASE, LATEST_RELEASE + 1)

Schema = dict[str, Any]
# The fields of a message or of a group's entry, by name. Under a group's count are the fields of its entries.
FieldTree = dict[str, "FieldTree"]


def marker_of(release: int) -> str:
    """Return the name of the empty field that ends each schema of a release after the first.

    Without it a request that gained no field would keep its fingerprint, and not tell which release its sender has.
    """
    return f"SchemaRelease{release}"


@cache
def released_schema(kind: str, release: int) -> Schema | None:
    """Return a message's Avro schema, or None if that release lacks the message. The caller must not change it."""
    path = files("posbook") / "schemas" / str(release) / f"{dictionary.layout_of(kind).name}.avsc"
    return json.loads(path.read_bytes()) if path.is_file() else None


def releases_of(kind: str) -> list[int]:
    """Return the releases that have a message, oldest first."""
    return [release for release in RELEASES if kind in dictionary.messages() and released_schema(kind, release)]


def _tree(record: Schema) -> FieldTree:
    return {
        field["name"]: _tree(field["type"]["items"]) if isinstance(field["type"], dict) else {}
        for field in record["fields"]
        if "tag" in field
    }


@cache
def field_tree(kind: str, release: int) -> FieldTree:
    """Return the fields that a release has in a message: none, if it lacks the message."""
    schema = released_schema(kind, release)
    return _tree(schema) if schema else {}


def narrowed(fields: Fields, tree: FieldTree) -> Fields:
    """Return a copy of `fields` without those that `tree` lacks, in groups too."""
    return {
        name: [narrowed(entry, tree[name]) for entry in value] if isinstance(value, list) else value
        for name, value in fields.items()
        if name in tree
    }


def _names(tree: FieldTree) -> Iterator[str]:
    for name, inner in tree.items():
        yield name
        yield from _names(inner)


def added_fields(kind: str) -> frozenset[dictionary.Field]:
    """Return the fields that a message has now, and had nowhere in its first release."""
    return _added_fields(kind) if kind in dictionary.messages() else frozenset()


@cache
def _added_fields(kind: str) -> frozenset[dictionary.Field]:
    first = field_tree(kind, min(releases_of(kind), default=LATEST_RELEASE))
    names = set(_names(field_tree(kind, LATEST_RELEASE))) - set(_names(first))
    return frozenset(dictionary.fields()[name] for name in names)


def message_with_faults(kind: str, fields: Fields, dialect: Dialect, faults: list[str]) -> Message:
    """Return a message with its first fault, and with the faults of its added fields set apart.

    An earlier release took the message whatever those fields held, so only a rule that uses one may refuse it.
    A fault that is about one field starts with that field.
    """
    message = Message(kind, fields, dialect)
    if faults:
        added = {str(field): field.name for field in added_fields(kind)}
        set_apart: dict[str, str] = {}
        for fault in faults:
            if name := added.get(fault.partition(" ")[0]):
                set_apart.setdefault(name, fault)
            elif message.fault is None:
                message.fault = fault
        message.added_faults = tuple(sorted(set_apart.items()))
    return message
