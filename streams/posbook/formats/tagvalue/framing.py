"""Where a message starts and ends: BeginString(8), BodyLength(9) and CheckSum(10), all counted in bytes."""

import re
from collections.abc import Iterator
from zlib import adler32

from posbook.formats.unreadable import Unreadable

SOH = b"\x01"

_HEAD = re.compile(rb"8=(FIXT?\.\d\.\d)\x019=0*(\d{1,9})\x01")
_TRAILER = re.compile(rb"\x0110=(\d{3}) *(?:\x01|\Z|(?=[\r\n]|8=FIX))\s*")
_NEXT_MESSAGE = re.compile(rb"(?:\x0110=\d{3}\x01?\s*|\x01\r?\n)(?=8=FIXT?\.\d\.\d\x01)")
TRAILERS = [b"10=%03d\x01" % number for number in range(256)]  # by checksum
# Adler-32 holds one plus the sum of the bytes, until that passes 65520.
_SUMMED_BY_ADLER_BYTES = 256


def checksum(data: bytes) -> int:
    """Return the CheckSum(10) of these bytes: their sum, modulo 256."""
    if len(data) <= _SUMMED_BY_ADLER_BYTES or (len(data) <= 2 * _SUMMED_BY_ADLER_BYTES and data.isascii()):
        return (adler32(data) - 1) & 255
    return sum(data) & 255


def frame(begin_string: bytes, body: bytes) -> bytes:
    """Return a body with BeginString(8) and BodyLength(9) before it, and CheckSum(10) after it."""
    data = b"8=%b\x019=%d\x01" % (begin_string, len(body)) + body
    return data + TRAILERS[checksum(data)]


def bodies(data: bytes) -> Iterator[tuple[str, bytes, bytes] | Unreadable]:
    """Yield each message's BeginString, body and whole bytes. A damaged message does not hide those after it."""
    start = 0
    while start < len(data):
        head = _HEAD.match(data, start)
        if head is None:
            reason = "a message must start with BeginString(8) and BodyLength(9), each ended by SOH"
        elif trailer := _TRAILER.match(data, (end := head.end() + int(head[2])) - 1):
            whole, true_sum = data[start : trailer.end()], checksum(data[start:end])
            if int(trailer[1]) == true_sum:
                yield head[1].decode(), data[head.end() : end], whole
            else:
                yield Unreadable(whole, f"CheckSum(10) is {trailer[1].decode()}, but the bytes give {true_sum:03}")
            start = trailer.end()
            continue
        else:
            reason = f"BodyLength(9) is {int(head[2])}, but CheckSum(10) does not follow that many bytes"
        following = _NEXT_MESSAGE.search(data, start)
        end = following.end() if following else len(data)
        yield Unreadable(data[start:end], reason)
        start = end
