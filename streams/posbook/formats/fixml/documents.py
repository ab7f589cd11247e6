"""Cutting XML into documents, and documents into messages.

Only the outline is looked at here, and each part is then parsed by lxml. A parser that streamed the whole file would
stop at its first fault, and would not know the line of an element beyond the 65,535th.
"""

import re
from collections.abc import Iterator

MAX_ENVELOPE_BYTES = 4096

_ASIDE = rb"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)|<\?(?!xml\s).*?(?:\?>|\Z)"
_PREFIX = rb"(?:[\w.-]{1,64}:)?"
_BLANK = re.compile(rb"(?:[\s\x1a]++|\xef\xbb\xbf)*+")
_SKIPPED = re.compile(rb"(?:[\s\x1a]++|\xef\xbb\xbf|<!--.*?-->|<\?(?!xml\s).*?\?>)*+", re.DOTALL)
_UNENDED = re.compile(rb"<!--|<\?(?!xml\s)")
_DECLARATION = re.compile(rb"<\?xml\s[^<>]*+>")
_TAG = re.compile(rb"""<(/?)(%b([\w.-]{1,64}+))(?:[^<>"']++|"[^<"]*+"|'[^<']*+')*+>""" % _PREFIX)
_DOCUMENT_END = re.compile(rb"%b|(</%bFIXML\s*>)" % (_ASIDE, _PREFIX), re.DOTALL)
_STRAY_OUTSIDE = re.compile(rb".(?:[^\r\n<]++|<(?!\?xml\s|%bFIXML\b))*+" % _PREFIX, re.DOTALL)
_STRAY_INSIDE = re.compile(rb".[^<]*+", re.DOTALL)
_LANDMARK = re.compile(rb"%b|<\?xml\s|<(/?)(%b([\w.-]{1,64}))" % (_ASIDE, _PREFIX), re.DOTALL)
_NAME = re.compile(rb"<(%b[\w.-]{1,64})" % _PREFIX)


def whole_documents(data: bytes) -> Iterator[bytes]:
    """Yield each FIXML document in the bytes, where several may follow one another."""
    start = 0
    for found in _DOCUMENT_END.finditer(data):
        if found[1] and _after(_SKIPPED, data, found.end()) < len(data):
            yield data[start : found.end()]
            start = _after(_BLANK, data, found.end())
    yield data[start:]


def _after(pattern: re.Pattern[bytes], data: bytes, start: int) -> int:
    found = pattern.match(data, start)
    return found.end() if found else start


def _element_end(data: bytes, start: int, name: bytes) -> int:
    """Return where a message ends. One that lacks its end tag stops where the next, or its Batch's end, begins."""
    if (tag := _TAG.match(data, start)) and tag[0].endswith(b"/>"):
        return tag.end()
    for found in _LANDMARK.finditer(data, start + 1):
        if found[2] == name:
            return max(_after(_TAG, data, found.start()), found.end()) if found[1] else found.start()
        if found[3] in (b"FIXML", b"Batch") or found[0].rstrip() == b"<?xml":
            return found.start()
    return len(data)


class _Envelope:
    """What stands around a message: the declaration, and each open FIXML or Batch with its Hdr."""

    def __init__(self, declaration: bytes = b"") -> None:
        self.opening, self.closing = declaration, b""
        self.open: list[tuple[bytes, int]] = []

    def enter(self, tag: re.Match[bytes]) -> None:
        self.open.append((tag[2], len(self.opening)))
        self.opening, self.closing = self.opening + tag[0], b"</%b>%b" % (tag[2], self.closing)

    def leave(self) -> None:
        self.opening, self.closing = self.opening[: self.open.pop()[1]], self.closing.partition(b">")[2]


def split(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each message as a document of its own, with its offset. What is damaged is yielded too, to be refused."""
    envelope, start, document_start = _Envelope(), 0, 0
    while (start := _after(_SKIPPED, data, start)) < len(data):
        tag, declaration = _TAG.match(data, start), _DECLARATION.match(data, start)
        if envelope.open and (declaration or (tag and not tag[1] and tag[3] == b"FIXML")):
            yield start, envelope.opening  # the document before this one was cut short
            envelope = _Envelope()
        if not envelope.open and not envelope.opening:
            document_start = start
        if declaration:
            envelope, end = _Envelope(declaration[0]), declaration.end()
        elif data[start : start + 9].upper() == b"<!DOCTYPE" or len(envelope.opening) > 2 * MAX_ENVELOPE_BYTES:
            # Nothing in such a document can stand alone.
            end = next((found.end() for found in _DOCUMENT_END.finditer(data, start) if found[1]), len(data))
            yield document_start, envelope.opening + data[start:end]
            envelope = _Envelope()
        elif tag and not tag[1] and tag[3] in (b"FIXML", b"Batch"):
            end = tag.end()
            if not tag[0].endswith(b"/>"):
                envelope.enter(tag)
        elif tag and tag[1] and envelope.open and tag[2] == envelope.open[-1][0]:
            end = tag.end()
            envelope.leave()
            if not envelope.open:
                envelope = _Envelope()
        elif name := _NAME.match(data, start):
            end = _element_end(data, start, name[1])
            if envelope.open and name[1].rpartition(b":")[2] == b"Hdr":
                envelope.opening += data[start:end]
            else:
                yield start, envelope.opening + data[start:end] + envelope.closing
                envelope = envelope if envelope.open else _Envelope()
        else:
            stray = _STRAY_INSIDE if envelope.open else _STRAY_OUTSIDE
            end = len(data) if _UNENDED.match(data, start) else _after(stray, data, start)
            yield start, data[start:end]
        start = end
    if envelope.opening:
        yield len(data.rstrip()), envelope.opening
