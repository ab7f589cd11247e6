"""The quickest way to read tag=value: a pattern and a function made for a sequence of tags that keeps coming.

It takes only a record with one faultless message in printable ASCII, and gives just what `reader` would.
"""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from posbook.formats.tagvalue.framing import TRAILERS, checksum
from posbook.formats.tagvalue.shapes import EntryShape, shape_of
from posbook.messages.message import Fields, Message
from posbook.messages.values import MAX_VALUE_CHARACTERS

# Making a pattern takes as long as reading a few hundred messages.
_SEEN_BEFORE_LEARNING = 200
_MOST_PATTERNS, _MOST_COUNTED = 12, 1000
_VALUE = "([!-~][ -~]*+)(?<! )"
_TRAILER_BYTES = len(TRAILERS[0])


class _Pattern(NamedTuple):
    match: Callable[[str], re.Match[str] | None]
    build: Callable[[tuple[str, ...]], Fields]
    model: Message


class PatternReader:
    """This learns the sequences of tags that come often, and reads each with a regular expression of its own."""

    def __init__(self) -> None:
        self._known: tuple[_Pattern, ...] = ()
        self._seen: Counter[tuple[str, ...]] = Counter()

    def read(self, data: bytes) -> Message | None:
        """Return the message if it is faultless and fits a learned pattern. None leaves it to `reader`."""
        if len(data) > MAX_VALUE_CHARACTERS:
            return None
        text = data.decode("latin-1")
        for match, build, model in self._known:
            if found := match(text):
                values, summed = found.groups(), data[:-_TRAILER_BYTES]
                if int(values[0]) != len(summed) - found.end(1) - 1 or not data.endswith(TRAILERS[checksum(summed)]):
                    return None
                try:
                    return Message(model.kind, build(values), model.dialect)
                except ValueError:
                    return None
        return None

    def learn(self, data: bytes, message: Message) -> None:
        """Count a message's sequence of tags, and make a pattern for it once it has come often enough.

        `message` is what `reader` made of the whole of `data`, which `read` did not take.
        """
        if (
            len(data) > MAX_VALUE_CHARACTERS
            or message.fault
            or message.added_faults
            or not data.isascii()
            or data[-1] != 1
        ):
            return
        begin, _, *pairs, _ = (field.partition("=") for field in data[:-1].decode().split("\x01"))
        tags = tuple(tag for tag, _, _ in pairs)
        key = (begin[2], message.kind, message.dialect.version, *tags)
        if len(self._seen) >= _MOST_COUNTED:
            self._seen.clear()
        self._seen[key] += 1
        if self._seen[key] == _SEEN_BEFORE_LEARNING:
            del self._seen[key]
            pattern = _pattern_for(begin[2], tags, [value for _, _, value in pairs], message)
            if pattern and pattern.match(data.decode()):
                self._known = (pattern, *self._known[: _MOST_PATTERNS - 1])


def _pattern_for(begin_string: str, tags: tuple[str, ...], values: list[str], model: Message) -> _Pattern | None:
    try:
        shape = shape_of(model.kind, tags)
    except ValueError:
        return None
    if not shape.is_plain or shape.repeats:
        return None
    # The type, the version and the counts are part of the pattern. BodyLength comes first, so places move by one.
    fixed = {place for _, place, _ in shape.counts} | {place for place, tag in enumerate(tags) if tag in ("35", "1128")}
    body = "".join(
        f"{tag}={f'({re.escape(value)})' if place in fixed else _VALUE}\x01"
        for place, (tag, value) in enumerate(zip(tags, values, strict=True))
    )
    pattern = re.compile(f"8={re.escape(begin_string)}\x019=([0-9]{{1,9}})\x01{body}10=[0-9]{{3}}\x01")
    readers: dict[str, Any] = {f"read{place}": reader for place, reader in shape.readers}

    def source(entry: EntryShape) -> str:
        """Only names from the table of fields, and numbers, go into it."""
        items = [
            f"{name!r}: {f'read{place}' * (f'read{place}' in readers)}(values[{place + 1}])"
            for name, place in entry.places.items()
        ]
        items += [f"{name!r}: [{', '.join(map(source, entries))}]" for name, entries in entry.groups.items()]
        return f"{{{', '.join(items)}}}"

    build = eval(f"lambda values: {source(shape.root)}", readers)
    return _Pattern(pattern.fullmatch, build, Message(model.kind, {}, model.dialect))
