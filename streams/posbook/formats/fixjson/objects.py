"""Cutting JSON into its messages: one object, an array of them, or several one after another.

Only brackets and strings are looked at here, so that a damaged object does not hide those after it.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

_BLANK = re.compile(rb"(?:[\s,\x1a\x1e]++|\xef\xbb\xbf)*+")
# The next bracket or line break outside a string. A string that is not closed ends with its line.
_MARK = re.compile(rb'(?:[^"{}\[\]\n]++|"(?:[^"\\\n]++|\\[^\n]?)*+"?)*+(.)', re.DOTALL)
_LINE_WITH_A_MESSAGE = re.compile(rb'\{[^\n]*?"(?:Header|MsgType)"')
_LINE = re.compile(rb"[^\n]*+")
_DEEPER_THAN_ANY_LIMIT = 256


class Span(NamedTuple):
    """A span holds one JSON value's bytes, with their offset and how deeply they nest."""

    start: int
    value: bytes
    depth: int = 0


def split(data: bytes) -> Iterator[Span]:
    """Yield the span of each message. What is not an object is yielded too, to be refused."""
    start, in_array, is_cut_short = 0, False, False
    while (start := _after(_BLANK, data, start)) < len(data):
        first = data[start : start + 1]
        if first == (b"]" if in_array else b"["):
            start, in_array = start + 1, not in_array
            continue
        end, depth = _bracketed(data, start) if first in b"{[" else (_after(_LINE, data, start), 0)
        yield Span(start, data[start:end].rstrip(), depth + in_array)
        start, is_cut_short = end, end == len(data) and data[-1:] not in b"}\n"
    if in_array and not is_cut_short:  # else the last span has said it
        yield Span(len(data.rstrip()), b"[")


def _after(pattern: re.Pattern[bytes], data: bytes, start: int) -> int:
    found = pattern.match(data, start)
    return found.end() if found else start


def _bracketed(data: bytes, start: int) -> tuple[int, int]:
    """Return the value's end, and its greatest depth."""
    depth = deepest = 0
    end = start
    while found := _MARK.match(data, end):
        end = found.end()
        if found[1] == b"\n":
            if _starts_another(data, start, end):
                return end, deepest
        elif found[1] in b"{[":
            depth += 1
            deepest = max(depth, deepest)
            if depth > _DEEPER_THAN_ANY_LIMIT:
                return _after(_LINE, data, end), deepest
        elif not (depth := depth - 1):
            return end, deepest
    return len(data), deepest


def _starts_another(data: bytes, start: int, line_start: int) -> bool:
    """Whether the object before this line was cut short."""
    if not data.startswith(b"{", line_start):
        return False
    before = data[max(start, line_start - 256) : line_start].rstrip()
    if not before.endswith((b"[", b",", b":")):
        return True
    return not before.rstrip(b": \t").endswith(b'"Header"') and bool(_LINE_WITH_A_MESSAGE.match(data, line_start))
