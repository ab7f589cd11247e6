"""Dates and contract months as people write them."""

import re
from collections.abc import Callable
from datetime import date, timedelta
from enum import StrEnum

from posbook.messages.dictionary import Kind
from posbook.messages.values import READERS, BadValueError


class Order(StrEnum):
    """These are the orders in which a date may give its day, month and year."""

    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


# Each month in English, then the German, French and Spanish names that are not the start of the English one.
_MONTHS = (
    "january januar janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_TIME = re.compile(
    r"(?:,?\s+|[-t])\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_PART = re.compile(r"[0-9]+|[^\s0-9/.,'年月日\u2010-\u2015-]+")
_FIX_MONTH = re.compile(r"[0-9]{4}-?[0-9]{2}(?:-?(?:w[1-5]|00))?")
_AS_NUMBER = re.compile(r"([0-9]{6}|[0-9]{8}|(?:[0-9]{3}|[0-9]{2}[,.\s][0-9]{3})[,.\s][0-9]{3})(?:[.,]0{1,2})?")
_SPREADSHEET_EPOCH = date(1899, 12, 30)
# 1982 to 2119. Another number of five digits is more likely a slip than a spreadsheet's count of days.
_SERIAL_DAYS = range(30_000, 80_000)


def _ungrouped(text: str) -> str:
    """Return 202606 for 202606.0 or 202,606, as a program writes it that took it for a number."""
    match = _AS_NUMBER.fullmatch(text)
    return re.sub(r"\D", "", match[1]) if match else text


def _parts(text: str) -> list[str]:
    if len(text) > 64:
        return []
    text = _ungrouped(text)
    return _PART.findall(_ORDINAL.sub("", _WEEKDAY.sub("", _TIME.sub("", text.casefold()))))


def _is_digits(part: str) -> bool:
    return part.isascii() and part.isdigit()


def _month(part: str) -> int:
    """0 for what is not a month."""
    if _is_digits(part):
        return int(part) if len(part) <= 2 else 0
    found = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(part) for name in names.split())]
    return found[0] if len(part) >= 3 and len(found) == 1 else 0


def _date(year: str, month: str, day: str) -> str | None:
    if not (_is_digits(year) and len(year) in (2, 4) and _is_digits(day) and len(day) <= 2):
        return None
    try:
        found = date(int(year) + (2000 if len(year) == 2 else 0), _month(month), int(day))
    except ValueError:
        return None
    return found.strftime("%Y%m%d") if found.year >= 1900 else None


def readings(text: str, stated: Order | None = None) -> dict[Order, str]:
    """Return the date, as YYYYMMDD, that the text is in each order that fits it.

    A year of two digits comes first only where that is stated.
    """
    parts = _parts(text)
    if len(parts) == 1 and _is_digits(digits := parts[0]):
        if len(digits) == 5 and int(digits) in _SERIAL_DAYS and text == digits:
            return {Order.YMD: (_SPREADSHEET_EPOCH + timedelta(int(digits))).strftime("%Y%m%d")}
        parts = [digits[:4], digits[4:6], digits[6:]] if len(digits) == 8 else []
    if len(parts) != 3:
        return {}
    first, second, third = parts
    if (len(first) == 4 and _is_digits(first)) or (stated is Order.YMD and len(third) <= 2 and _is_digits(first)):
        found = {Order.YMD: _date(first, second, third)}
    else:
        found = {Order.DMY: _date(third, second, first), Order.MDY: _date(third, first, second)}
    return {order: day for order, day in found.items() if day is not None}


def _is_all_numbers(text: str) -> bool:
    return all(map(_is_digits, _parts(text)))


def order_shown_by(text: str) -> Order | None:
    """Return the only order that fits a date in numbers with its year last, or None.

    For example, 17/03/2026 shows that the day is first, and 17 March 2026 shows nothing.
    """
    found = readings(text)
    return next(iter(found)) if len(found) == 1 and Order.YMD not in found and _is_all_numbers(text) else None


def month_of(text: str) -> str | None:
    """Return YYYYMM or YYYYMMwN for 202603, 2026-03, 03/2026, Mar-26 and the like, or else None."""
    text = _ungrouped(text.lower())
    if _FIX_MONTH.fullmatch(text):
        return READERS[Kind.MONTH](text)
    parts = _parts(text)
    if len(parts) != 2:
        return None
    month, year = parts[::-1] if len(parts[0]) == 4 and _is_digits(parts[0]) else parts
    day = _date(year, month, "1") if len(year) == 4 or not _is_digits(month) else None
    return day and day[:6]


class Dates:
    """This reads one file's dates, and works out whether the day or the month comes first.

    `survey` gives the orders that the file's dates show. It is called only when a date needs it.
    """

    def __init__(self, stated: Order | None, survey: Callable[[], set[Order]]) -> None:
        self._stated, self._survey = stated, survey

    def read(self, text: str) -> str:
        """Return a date as YYYYMMDD, or raise BadValueError if it is none or is ambiguous."""
        found = readings(text, self._stated)
        if not found:
            raise BadValueError("is not a date, such as 2026-03-17")
        if self._stated is not None and Order.YMD not in found and _is_all_numbers(text):
            if self._stated not in found:
                raise BadValueError(f"is not a date in the order {self._stated}, which --date-order asks for")
            return found[self._stated]
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        # Where dates are written with points, the day is first.
        orders = self._survey() or ({Order.DMY} if re.match(r"\d+\. ?\d+\.", text) else set())
        if len(orders) == 1:
            return found[next(iter(orders))]
        day_first, month_first = (date.fromisoformat(found[order]) for order in (Order.DMY, Order.MDY))
        raise BadValueError(f"is ambiguous: {day_first} with --date-order dmy, {month_first} with --date-order mdy")

    def read_maturity(self, text: str) -> str:
        """Return a contract month or a date as FIX text, or raise BadValueError."""
        if month := month_of(text):
            return month
        if not readings(text, self._stated):
            raise BadValueError("is neither a month nor a date, such as 202603 or 2026-03-20")
        return self.read(text)
