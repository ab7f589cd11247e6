"""The canonical text of each kind of field. Reading is liberal; what comes out is exact and safe to write."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from posbook.book.numbers import FRACTION_DIGITS, WHOLE_DIGITS
from posbook.messages.dictionary import Field, Kind, Layout
from posbook.messages.message import Fields, Limits

MAX_VALUE_CHARACTERS = 1024
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

# What would end a field or a line in some format, or cannot be written in XML or UTF-8.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_INTEGER = re.compile(r"[-+]?0*[0-9]{1,18}")
_DECIMAL = re.compile(r"([-+]?)([0-9]*)(?:\.([0-9]*))?")
_MONTH = re.compile(r"([0-9]{4})-?(0[1-9]|1[0-2])(?:-?(w[1-5]|[0-9]{2}))?")
_MOMENT = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)(?:[-T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,12}))?)?)?(?:Z|([-+])(\d\d)(?::?(\d\d))?)?",
    re.ASCII,
)
_TIME = re.compile(r"(\d\d:[\d:.]+)(Z|[-+](?:0\d|1[0-3])(?::?[0-5]\d)?|[-+]14(?::?00)?)?", re.ASCII)
_USUAL_TIMESTAMP = re.compile(r"[0-9]{8}-(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]\.[0-9]{3}")
_FLAGS = {"y": "Y", "true": "Y", "n": "N", "false": "N"}


class BadValueError(ValueError):
    """The text goes after a field's name and value: "is not a date"."""


def shown(text: str, width: int = 40) -> str:
    """Users' text, made fit for a message or a log."""
    safe = _UNSAFE.sub("\ufffd", text[:width])
    return safe if len(text) <= width else f"{safe}..."


def _char(text: str) -> str:
    if len(text) != 1:
        raise BadValueError("is not a single character")
    return text


def _flag(text: str) -> str:
    if text.lower() not in _FLAGS:
        raise BadValueError("is neither Y nor N")
    return _FLAGS[text.lower()]


@lru_cache(maxsize=1024)
def _integer(text: str) -> str:
    if not _INTEGER.fullmatch(text):
        raise BadValueError("is not a whole number of at most 18 digits")
    return str(int(text))


@lru_cache(maxsize=4096)
def decimal(text: str) -> str:
    """Return a number with no exponent and no needless zeros, or raise BadValueError."""
    match = _DECIMAL.fullmatch(text)
    if not match or not (match[2] or match[3]):
        raise BadValueError("is not a decimal number")
    whole, fraction = match[2].lstrip("0") or "0", (match[3] or "").rstrip("0")
    if len(whole) > WHOLE_DIGITS:
        raise BadValueError(f"has more than {WHOLE_DIGITS} digits before the point")
    if len(fraction) > FRACTION_DIGITS:
        raise BadValueError(f"has more than {FRACTION_DIGITS} digits after the point")
    digits = f"{whole}.{fraction}" if fraction else whole
    return f"-{digits}" if match[1] == "-" and digits != "0" else digits


def _moment(text: str, what: str) -> tuple[datetime, timedelta]:
    """Return the time as written, and its offset from UTC. A leap second counts as the millisecond before it."""
    match = _MOMENT.fullmatch(text)
    if not match:
        raise BadValueError(f"is not {what}")
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    microsecond = int((match[7] or "")[:6].ljust(6, "0"))
    if second == 60:
        second, microsecond = 59, 999_000
    try:
        written = datetime(year, month, day, hour, minute, second, microsecond, UTC)
    except ValueError as error:
        raise BadValueError(f"is not {what}: {error}") from None
    offset = timedelta(hours=int(match[9] or 0), minutes=int(match[10] or 0))
    return written, -offset if match[8] == "-" else offset


@lru_cache(maxsize=1024)
def date(text: str) -> str:
    """Return a date as YYYYMMDD. Of a timestamp, it is the date as written, in the sender's own zone."""
    return timestamp_text(_moment(text, "a date (YYYYMMDD)")[0])[:8]


@lru_cache(maxsize=1024)
def _month(text: str) -> str:
    match = _MONTH.fullmatch(text)
    if not match:
        raise BadValueError("is not a month (YYYYMM, YYYYMMDD or YYYYMMwN)")
    month, rest = match[1] + match[2], match[3] or "00"
    if rest == "00":
        return month
    return month + rest if rest[0] == "w" else date(month + rest)


def instant(text: str) -> datetime:
    """Return the moment that a timestamp names, in UTC."""
    written, offset = _moment(text, "a timestamp (YYYYMMDD-HH:MM:SS.sss)")
    try:
        return written - offset
    except OverflowError:
        raise BadValueError("is out of range") from None


def timestamp_text(at: datetime) -> str:
    """Return a moment as a FIX timestamp."""
    fraction = f"{at.microsecond:06}".removesuffix("000")
    return f"{at.year:04}{at.month:02}{at.day:02}-{at.hour:02}:{at.minute:02}:{at.second:02}.{fraction}"


@lru_cache(maxsize=1024)
def timestamp_at(time_ms: int) -> str:
    """Return milliseconds since 1970 as a FIX timestamp."""
    return timestamp_text(EPOCH + timedelta(milliseconds=time_ms))


@lru_cache(maxsize=1024)
def _timestamp(text: str) -> str:
    if _USUAL_TIMESTAMP.fullmatch(text):
        with suppress(BadValueError):
            date(text[:8])
            return text
    return timestamp_text(instant(text))


def _time_and_zone(text: str) -> tuple[str, str]:
    match = _TIME.fullmatch(text)
    if not match:
        raise BadValueError("is not a time (HH:MM:SS)")
    written, zone = _moment(f"20000101-{match[1]}", "a time (HH:MM:SS)")[0], (match[2] or "").replace(":", "")
    return timestamp_text(written)[9:], zone if zone in ("", "Z") else f"{zone[:3]}:{zone[3:] or '00'}"


def _local_time(text: str) -> str:
    """With seconds, and minutes in the offset, since XML requires what FIX only allows."""
    time, zone = _time_and_zone(text)
    return time.removesuffix(".000") + zone


def _time(text: str) -> str:
    return _timestamp("20000101-" + "".join(_time_and_zone(text)))[9:].removesuffix(".000")


READERS: dict[Kind, Callable[[str], str]] = {
    Kind.CHAR: _char,
    Kind.FLAG: _flag,
    Kind.INT: _integer,
    Kind.COUNT: _integer,
    Kind.DECIMAL: decimal,
    Kind.DATE: date,
    Kind.MONTH: _month,
    Kind.TIMESTAMP: _timestamp,
    Kind.TIME: _time,
    Kind.LOCAL_TIME: _local_time,
}


def canonical(field: Field, text: str) -> str | None:
    """Return a value's one spelling, or raise BadValueError. Only Text(58) may be empty, and is then None."""
    if field.name == "Text":
        return _UNSAFE.sub(" ", text).strip(" ") or None
    text = text.strip(" ")
    if not text:
        raise BadValueError("is empty")
    if len(text) > MAX_VALUE_CHARACTERS:
        raise BadValueError(f"is longer than {MAX_VALUE_CHARACTERS} characters")
    if _UNSAFE.search(text):
        raise BadValueError("holds a control character")
    reader = READERS.get(field.kind)
    return text if reader is None else reader(text)


def fault_text(field: Field, text: str, cause: object) -> str:
    """Return the words for a value that could not be read."""
    return f"{field} '{shown(text)}' {cause}" if text.strip() else f"{field} {cause}"


def normalise(layout: Layout, raw: Fields, limits: Limits, faults: list[str]) -> Fields:
    """Turn values as a format found them into canonical ones. What cannot be read is left out, and named."""
    fields: Fields = {}
    for name, value in raw.items():
        member = layout.members[name]
        if member.group is not None:
            if len(value) > limits.max_group_entries:
                faults.append(f"{member.field} has more than {limits.max_group_entries} entries")
                continue
            value = [normalise(member.group, entry, limits, faults) for entry in value]
        elif member.field.kind is not Kind.DATA:
            try:
                value = canonical(member.field, value)
            except BadValueError as error:
                faults.append(fault_text(member.field, value, error))
                continue
        if value:
            fields[name] = value
    return fields
