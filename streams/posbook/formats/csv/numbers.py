"""Numbers as people write them."""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from enum import StrEnum

from posbook.messages.values import BadValueError, decimal


class Mark(StrEnum):
    """A decimal mark is what stands before the fraction."""

    POINT = "point"
    COMMA = "comma"


_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys("\u00a0\u202f\u2009'\u2019", " "))
_CURRENCIES = "$€£¥"
_NO_CURRENCIES = str.maketrans("", "", _CURRENCIES)
_AROUND_DIGITS = f"{_CURRENCIES}()+- \t"
_IN_FRACTIONS = re.compile(r"[^\d.,]*+\d++['\u2019\uff07]\d{1,3}[^\d.,]*+")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    """Match a number whose groups are of three digits, or with a decimal point of two and then three, as in India."""
    whole = rf"\d*|[1-9]\d{{0,2}}(?:{other}\d{{3}})+|[1-9]\d{{0,2}}(?: \d{{3}})+"
    if other == ",":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}"
    return re.compile(rf"({whole})(?:{mark}(\d*))?(?:[eE]([-+]?\d{{1,2}}))?", re.ASCII)


_PATTERNS = {Mark.POINT: _pattern(r"\.", ","), Mark.COMMA: _pattern(",", r"\.")}


def _without_currency(text: str) -> str:
    """Only before or after the digits. Among them, as in 12€50, a currency's sign stands for a decimal mark."""
    start = len(text) - len(text.lstrip(_AROUND_DIGITS))
    end = max(start, len(text.rstrip(_AROUND_DIGITS)))
    return text[:start].translate(_NO_CURRENCIES) + text[start:end] + text[end:].translate(_NO_CURRENCIES)


def _signed(text: str) -> tuple[str, str]:
    if not text.isascii():
        # Full-width digits, and not all that NFKC makes digits of: it would read a footnote's mark as one.
        text = "".join(unicodedata.normalize("NFKC", c) if "\uff01" <= c <= "\uff5e" else c for c in text)
    text = _without_currency(text.translate(_TIDY)).strip()
    if text.startswith("(") and text.endswith(")"):
        return "-", text[1:-1].strip()
    if text.startswith(("-", "+")):
        return text[0], text[1:].strip()
    return ("-", text[:-1].strip()) if text.endswith("-") else ("", text)


def readings(text: str) -> dict[Mark, str]:
    """Return the canonical number that the text is under each decimal mark that fits it."""
    sign, digits = _signed(text)
    found = {}
    for mark, pattern in _PATTERNS.items():
        if (match := pattern.fullmatch(digits)) and (match[1] or match[2]):
            whole, fraction = re.sub(r"\D", "", match[1]), match[2] or ""
            number = f"{sign}{whole}.{fraction}"
            if match[3]:
                if int(match[3]) > len(fraction) > 0:
                    raise BadValueError("may have lost digits to its exponent: save the column as plain numbers")
                number = format(Decimal(f"{number}e{match[3]}"), "f")
            found[mark] = decimal(number)
    return found


def mark_shown_by(text: str) -> Mark | None:
    """Return the only decimal mark that fits a number, or None.

    For example, 47,5 and 1.234.567 show a decimal comma, and 100 and 1,234 show nothing.
    """
    if "," not in text and "." not in text:
        return None
    try:
        found = readings(text)
    except BadValueError:
        return None
    return next(iter(found)) if len(found) == 1 else None


class Numbers:
    """This reads one file's numbers, and works out its decimal mark.

    `survey` gives the marks that the file's numbers show. It is called only when a number needs it.
    """

    def __init__(self, stated: Mark | None, is_comma_separated: bool, survey: Callable[[], set[Mark]]) -> None:
        self._stated, self._is_comma_separated, self._survey = stated, is_comma_separated, survey

    def read_price(self, text: str) -> str:
        """Read a price like any number, but refuse an apostrophe that may mark a fraction.

        For example, 110'160 is 110.5 on a bond future, and 110160 in Switzerland.
        """
        if _IN_FRACTIONS.fullmatch(text):
            raise BadValueError(
                "is ambiguous: the apostrophe may mark 32nds or eighths, or group thousands; write a plain decimal"
            )
        return self.read(text)

    def read(self, text: str) -> str:
        """Return a number as canonical text, or raise BadValueError if it is none or is ambiguous."""
        if text.isascii() and text.isdigit():
            return decimal(text)
        found = readings(text)
        if not found:
            raise BadValueError("is not a number")
        if self._stated is not None:
            if self._stated not in found:
                raise BadValueError(f"is not a number with a decimal {self._stated}, which --decimal asks for")
            return found[self._stated]
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        marks = self._survey()
        if self._is_comma_separated and "." in text:
            marks = marks | {Mark.POINT}
        if len(marks) == 1:
            return found[next(iter(marks))]
        raise BadValueError(
            f"is ambiguous: {found[Mark.POINT]} with --decimal point, {found[Mark.COMMA]} with --decimal comma"
        )
