"""Reading Avro that was written with any schema: an older one of ours, or a counterparty's own.

Avro's own resolution would take a decimal of another scale for ours, and milliseconds for microseconds. So fields are
matched by name here, and each value is converted by the writer's type. To learn that type inside a union, the schema
is rewritten with each logical type as a record of one field, named for the type. That does not change the bytes.
"""

import json
from datetime import timedelta
from decimal import Decimal
from io import BytesIO
from typing import Any

from fastavro import parse_schema, schemaless_reader

from posbook.formats.avro.datums import DECODING_ERRORS, DIALECTS
from posbook.formats.raw import message_of
from posbook.formats.unreadable import UnreadableError
from posbook.messages.dictionary import Field, Kind, Layout, layout_of
from posbook.messages.message import FIRST_RELEASE, Fields, Limits, Message
from posbook.messages.names import code_named, kind_named
from posbook.messages.releases import RELEASES, marker_of
from posbook.messages.values import EPOCH, BadValueError, shown, timestamp_text

_MARK = "$"
_PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")
_NANOSECONDS = {"millis": 10**6, "micros": 10**3, "nanos": 1}
_TIMES = ("date", *(f"{name}-{unit}" for name in ("time", "timestamp", "local-timestamp") for unit in _NANOSECONDS))
_MOST_TYPES = 20_000
_MOST_DEPTH = 40
_MOST_DECIMAL_DIGITS = 200


class WriterSchema:
    """A record named like a FIX message, or a union of them. Raises UnreadableError for any other.

    Its messages are of the release whose marker it has among its fields, and else of the first.
    """

    def __init__(self, text: str | bytes) -> None:
        self._named: dict[str, tuple[Any, str]] = {}
        self._types = 0
        self._release = FIRST_RELEASE
        try:
            schema = json.loads(text)
            self._schema = parse_schema(
                [self._message(branch) for branch in schema] if isinstance(schema, list) else self._message(schema)
            )
        except UnreadableError:
            raise
        except Exception as error:  # neither JSON nor fastavro has one error for a schema of the wrong shape
            raise UnreadableError(f"the writer's schema is not valid Avro: {type(error).__name__}") from None

    def read(self, stream: BytesIO, limits: Limits) -> Message:
        """Read one datum from the stream. Raises UnreadableError if it does not fit the schema."""
        try:
            datum: Any = schemaless_reader(stream, self._schema)
        except DECODING_ERRORS as error:
            raise UnreadableError(f"the Avro datum does not fit its writer's schema: {type(error).__name__}") from None
        ((mark, record),) = datum.items()
        faults: list[str] = []
        raw = _raw_fields(layout_of(mark[1:]), record, faults)
        return message_of(mark[1:], raw, DIALECTS[self._release], limits, faults)

    def _message(self, schema: Any) -> Any:
        is_record = isinstance(schema, dict) and schema["type"] == "record"
        kind = kind_named(schema["name"].rpartition(".")[2]) if is_record else None
        if kind is None:
            name = f"'{shown(schema['name'], 80)}' " if is_record else ""
            raise UnreadableError(f"the writer's schema {name}is not a record named like a FIX message")
        record = self._rewritten(schema, "", 0)
        if record == "null":
            raise UnreadableError("the writer's schema has no fields")
        names = {field["name"] for field in schema["fields"]}
        self._release = max([self._release, *(release for release in RELEASES if marker_of(release) in names)])
        return self._marked(kind, record)

    def _new_name(self) -> str:
        self._types += 1
        return f"T{self._types}"

    def _marked(self, mark: str, schema: Any) -> Any:
        return {"type": "record", "name": self._new_name(), "fields": [{"name": _MARK + mark, "type": schema}]}

    def _rewritten(self, schema: Any, namespace: str, depth: int) -> Any:
        """Named types are spelled out, and what takes no bytes becomes "null" and is left out.

        So no datum can recurse without end, or ask for work out of proportion to its size.
        """
        name = self._new_name()
        if depth > _MOST_DEPTH or self._types > _MOST_TYPES:
            raise UnreadableError("the writer's schema is recursive, or too large")
        if isinstance(schema, list):
            return [self._rewritten(branch, namespace, depth + 1) for branch in schema]
        if isinstance(schema, str):
            if schema in _PRIMITIVES:
                return schema
            return self._rewritten(*self._named.get(f"{namespace}.{schema}") or self._named[schema], depth + 1)
        kind = schema["type"]
        if kind in ("record", "enum", "fixed"):
            outer, _, short = schema["name"].rpartition(".")
            namespace = outer or schema.get("namespace", namespace) or ""
            self._named[f"{namespace}.{short}".removeprefix(".")] = (schema, namespace)
        if kind == "record":
            types = [(f["name"], self._rewritten(f["type"], namespace, depth + 1)) for f in schema["fields"]]
            fields = [{"name": key.replace(_MARK, "_"), "type": inner} for key, inner in types if inner != "null"]
            return {"type": "record", "name": name, "fields": fields} if fields else "null"
        if kind in ("array", "map"):
            key = "items" if kind == "array" else "values"
            if (inner := self._rewritten(schema[key], namespace, depth + 1)) == "null":
                raise UnreadableError(f"the writer's schema has an empty type as the {key} of its {kind}")
            # A map is marked so that its keys cannot pass for fields, or for marks.
            return {"type": kind, key: inner} if kind == "array" else self._marked("map", {"type": kind, key: inner})
        if kind == "enum":
            return self._marked("enum", {"type": "enum", "name": name, "symbols": schema["symbols"]})
        if kind == "fixed":
            plain: Any = {"type": "fixed", "name": name, "size": int(schema["size"])}
            return self._logical(schema, plain) if plain["size"] > 0 else "null"
        return self._logical(schema, self._rewritten(kind, namespace, depth + 1))

    def _logical(self, schema: Any, plain: Any) -> Any:
        """As Avro prescribes, an unknown logical type is read as the type beneath it."""
        logical = schema.get("logicalType", "")
        if logical == "decimal" and schema["type"] in ("bytes", "fixed"):
            return self._marked(f"decimal-{int(schema.get('scale', 0))}", plain)
        if plain in ("int", "long") and logical in _TIMES:
            return self._marked(logical.removeprefix("local-"), plain)
        return plain


def _raw_fields(layout: Layout, datum: dict[str, Any], faults: list[str]) -> Fields:
    raw: Fields = {}
    for name, value in datum.items():
        member = layout.members.get(name)
        if member is None or value is None:
            continue
        try:
            if member.group is None:
                raw[name] = _value(member.field, value)
            elif isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
                raw[name] = [_raw_fields(member.group, entry, faults) for entry in value]
            else:
                raise BadValueError("is not an array of records")
        except OverflowError:
            faults.append(f"{member.field} is out of range")
        except BadValueError as error:
            faults.append(f"{member.field} {error}")
    return raw


def _value(field: Field, value: Any) -> str | bytes:
    if field.kind is Kind.DATA and isinstance(value, str | bytes):
        return value if isinstance(value, bytes) else value.encode()
    if field.kind is not Kind.DATA:
        if isinstance(value, bool):
            return "Y" if value else "N"
        if isinstance(value, str | int):
            return str(value)
        if isinstance(value, float):
            raise BadValueError("is a float, which is not exact: use a decimal or a string")
        mark, inner = next(iter(value.items())) if isinstance(value, dict) else ("", value)
        logical, _, unit = mark.partition("-")
        if logical == "$decimal":
            return _decimal(inner, int(unit))
        if logical == "$date":
            return timestamp_text(EPOCH + timedelta(inner))[:8]
        if logical in ("$timestamp", "$time") and unit in _NANOSECONDS:
            text = timestamp_text(EPOCH + timedelta(microseconds=inner * _NANOSECONDS[unit] // 1000))
            return text if logical == "$timestamp" else text[9:]
        if logical == "$enum":
            return code_named(field, inner)
    raise BadValueError(f"has an Avro type that cannot hold its {field.kind}")


def _decimal(data: bytes, scale: int) -> str:
    unscaled = int.from_bytes(data, signed=True)
    if not 0 <= scale <= _MOST_DECIMAL_DIGITS or abs(unscaled) >= 10**_MOST_DECIMAL_DIGITS:
        raise OverflowError
    return format(Decimal(f"{unscaled}e-{scale}"), "f")
