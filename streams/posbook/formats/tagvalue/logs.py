"""FIX logs as they are found, and messages typed by hand, turned into what a topic takes."""

import codecs
import re
from collections.abc import Iterator
from functools import lru_cache

from posbook.formats.tagvalue.framing import SOH, bodies, frame
from posbook.formats.unreadable import Unreadable

SESSION_KINDS = frozenset({b"0", b"1", b"2", b"3", b"4", b"5", b"A"})

_SEPARATOR = rb"\x01|\^A|[ \t]*\|[ \t]*|<SOH>|\\x01|\\u0001|\\001|\xe2\x90\x81"
# After a digit, 8= is the end of a tag such as 58, unless BodyLength(9) shows that the digit ended a timestamp.
_HEAD = rb"8=FIXT?\.\d\.\d(?:%b)9=\d" % _SEPARATOR
_START = re.compile(
    rb"(?=[38])(?:(?<![0-9])|(?=%b))(?:8=(FIXT?\.\d\.\d)|35=[A-Za-z0-9]{1,2})(%b)" % (_HEAD, _SEPARATOR)
)
_STRAY_FIELD = re.compile(rb"(?<![\w.])\d{1,6}=[^=]{0,1024}?(?![ \t])(?:%b)" % _SEPARATOR)
_NOTHING = re.compile(rb"(?:[ \t\x1a]|\xef\xbb\xbf|\xc2\xa0)*+(?:#|\Z)")
_LENGTH = re.compile(rb"9=0*(\d{1,9})\x01")
_CHECKSUM = re.compile(rb"\x0110=\d{3}\x01?")
_LINE_END = re.compile(rb"[\r\n]|\Z")
_FIELD = re.compile(rb"\d+=")
_KIND = re.compile(rb"(?:\A|\x01)35=([^\x01]*)")


def without_byte_order_mark(data: bytes) -> bytes:
    """Return the bytes without a byte-order mark.

    Text that a byte-order mark, or its zero bytes, shows to be UTF-16 or UTF-32 comes back as UTF-8.
    """
    marks = {
        codecs.BOM_UTF32_LE: "utf-32",
        codecs.BOM_UTF32_BE: "utf-32",
        codecs.BOM_UTF16_LE: "utf-16",
        codecs.BOM_UTF16_BE: "utf-16",
    }
    encoding = next((name for mark, name in marks.items() if data.startswith(mark)), None)
    if encoding is None and re.match(rb"(?:[\t-~]\0){4}", data):
        encoding = "utf-16-le"
    elif encoding is None and re.match(rb"(?:\0[\t-~]){4}", data):
        encoding = "utf-16-be"
    try:
        return data.decode(encoding).encode() if encoding else data.removeprefix(codecs.BOM_UTF8)
    except UnicodeError:
        return data


def holds_a_message(data: bytes) -> bool:
    """Return whether the start of a tag=value message is anywhere in the bytes."""
    return _START.search(data) is not None


def split(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each message with its offset. A line that holds none is yielded as it is, to be refused.

    Comments (#), empty lines, sound session messages and what a logger put around a message are left out.
    A BodyLength or CheckSum that is given is kept, right or wrong; one that is absent is worked out.
    """
    start, line_end, after_message = 0, -1, False
    while start < len(data):
        if start > line_end:
            line_end, after_message = _line_end(data, start), False
            if _NOTHING.match(data, start, line_end):
                start = line_end + 1
                continue
        found = _START.search(data, start, line_end)
        stray = _STRAY_FIELD.search(data, start, found.start() if found else line_end)
        if found is None:
            if stray or not after_message:
                yield start, data[start:line_end]
            start = line_end + 1
            continue
        first = found.start()
        if stray and found[1] is None:  # typed by hand, with MsgType(35) not first
            first = stray.start()
        elif stray:  # the end of a message whose start is lost
            yield start, data[start:first]
        message, end = _whole_by_length(data, found) or _up_to_its_end(data, first, found[2], line_end)
        if not _is_of_the_session(message):
            yield first, message
        if end > line_end:  # a data field held a line break
            line_end = _line_end(data, end)
        start, after_message = end, True


def _is_of_the_session(message: bytes) -> bool:
    """Return whether this is a sound session message. In a damaged one, 35=AP may have been cut to 35=A."""
    kind = _KIND.search(message)
    if kind is None or kind[1] not in SESSION_KINDS:
        return False
    return not any(isinstance(found, Unreadable) for found in bodies(message))


def _line_end(data: bytes, start: int) -> int:
    found = _LINE_END.search(data, start)
    return found.start() if found else len(data)


def _whole_by_length(data: bytes, found: re.Match[bytes]) -> tuple[bytes, int] | None:
    length = _LENGTH.match(data, found.end()) if found[1] and found[2] == SOH else None
    trailer = length and _CHECKSUM.match(data, length.end() + int(length[1]) - 1)
    return (data[found.start() : trailer.end()].removesuffix(SOH) + SOH, trailer.end()) if trailer else None


@lru_cache(maxsize=32)
def _patterns(separator: bytes, is_padded: bool) -> tuple[re.Pattern[bytes], re.Pattern[bytes]]:
    """Return the patterns of what parts two fields, and of what ends a message."""
    between = rb"[ \t]?\|[ \t]?" if is_padded else re.escape(separator)
    closing = rb"(?:%b)[ \t]*+(?:10=\d{1,3}(?:%b)?|(?=8=FIXT?\.\d\.\d))|(?=%b)" % (between, between, _HEAD)
    return re.compile(between), re.compile(closing)


def _up_to_its_end(data: bytes, start: int, padded_separator: bytes, line_end: int) -> tuple[bytes, int]:
    separator = padded_separator.strip(b" \t")
    between, closing = _patterns(separator, separator != padded_separator)
    last = closing.search(data, start + 1, line_end)
    end = last.end() if last else line_end
    parts = between.split(data[start:end].rstrip(b" \t").removesuffix(separator).rstrip(b" \t"))
    # A bar may stand for SOH inside a data field too. Only the checksum can show that.
    if last and not isinstance(next(bodies(plain := SOH.join(parts) + SOH)), Unreadable):
        return plain, end
    fields: list[list[bytes]] = []
    for part in parts:
        if fields and separator != SOH and not _FIELD.match(part.lstrip()):
            fields[-1].append(part)  # the separator's own character, inside a value
        else:
            fields.append([part.lstrip()])
    return _framed([separator.join(parts) + SOH for parts in fields]), end


def _framed(fields: list[bytes]) -> bytes:
    begin_string = fields.pop(0)[2:-1] if fields[0].startswith(b"8=") else b"FIXT.1.1"
    length = fields.pop(0) if fields and fields[0].startswith(b"9=") else None
    checksum = fields.pop() if fields and fields[-1].startswith(b"10=") else None
    body = b"".join(fields)
    if checksum is None and length in (None, b"9=%d\x01" % len(body)):
        return frame(begin_string, body)
    head = b"8=%b\x01%b" % (begin_string, length or b"9=%d\x01" % len(body))
    return head + body + (checksum or b"10=%03d\x01" % (sum(head + body) % 256))
