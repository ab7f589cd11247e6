"""The Avro schemas, made from the table of fields. `make schemas` writes them as the latest release."""

import json
import sys
from pathlib import Path
from typing import Any

from posbook.book.numbers import FRACTION_DIGITS, WHOLE_DIGITS
from posbook.messages.dictionary import Kind, Layout, Member, messages
from posbook.messages.message import LATEST_RELEASE
from posbook.messages.releases import Schema, marker_of

NAMESPACE = "posbook.fix"

_TYPES: dict[Kind, str | Schema] = {
    Kind.TEXT: "string",
    Kind.CHAR: "string",
    Kind.MONTH: "string",
    Kind.TIME: "string",
    Kind.LOCAL_TIME: "string",
    Kind.FLAG: "boolean",
    Kind.INT: "long",
    Kind.DATA: "bytes",
    Kind.DATE: {"type": "int", "logicalType": "date"},
    Kind.TIMESTAMP: {"type": "long", "logicalType": "timestamp-micros"},
    Kind.DECIMAL: {
        "type": "bytes",
        "logicalType": "decimal",
        "precision": WHOLE_DIGITS + FRACTION_DIGITS,
        "scale": FRACTION_DIGITS,
    },
}


def _field(member: Member) -> Schema:
    """Every field is optional, so that a missing one gets a FIX refusal that names it, as in any other format."""
    field = member.field
    if member.group is not None:
        kind: Any = {"type": "array", "items": _record(member.group)}
        return {"name": field.name, "type": kind, "default": [], "tag": field.tag}
    return {"name": field.name, "type": ["null", _TYPES[field.kind]], "default": None, "tag": field.tag}


def _record(layout: Layout) -> Schema:
    return {"type": "record", "name": layout.name, "fields": [_field(member) for member in layout.members.values()]}


def schema_of(kind: str) -> Schema:
    """Return the schema that the table of fields gives a message. Readers and writers use the released files."""
    record = _record(messages()[kind])
    doc = "Leave it null. Its name tells which release of the schemas a reply must use."
    record["fields"].append(
        {"name": marker_of(LATEST_RELEASE), "type": ["null", "boolean"], "default": None, "doc": doc}
    )
    return {"namespace": NAMESPACE, "doc": f"FIX message 35={kind}"} | record


def _spelled(record: Schema, indent: str) -> str:
    """JSON with a line for each field."""
    lines = []
    for field in record["fields"]:
        if isinstance(field["type"], dict):
            text = json.dumps(field | {"type": {"type": "array", "items": None}})
            lines.append(text.replace("null", _spelled(field["type"]["items"], indent + "  "), 1))
        else:
            lines.append(json.dumps(field))
    body = ",\n".join(f"{indent}  {line}" for line in lines)
    return f"{json.dumps(record | {'fields': []})[:-2]}\n{body}\n{indent}]}}"


def schema_files() -> dict[str, str]:
    """Return the text of each schema of the latest release, by its file's name."""
    return {f"{layout.name}.avsc": _spelled(schema_of(kind), "") + "\n" for kind, layout in messages().items()}


if __name__ == "__main__":
    for folder in (Path(sys.argv[1]), *(Path(parent, str(LATEST_RELEASE)) for parent in sys.argv[2:])):
        folder.mkdir(exist_ok=True)
        for file_name, content in schema_files().items():
            (folder / file_name).write_text(content, encoding="utf-8")
