"""Text and codes in cells."""

import re
import unicodedata
from collections.abc import Callable, Mapping

from posbook.formats.csv.columns import plain
from posbook.messages import dictionary
from posbook.messages.message import Version
from posbook.messages.values import BadValueError, canonical

LONG, SHORT = "long", "short"

# The apostrophe is among them so that taking one off always gives back the text.
_GUARDED = ("=", "+", "-", "@", "'", "\uff1d", "\uff0b", "\uff0d", "\uff20")
# A reader that splits at semicolons or tabs sees no quotes around a cell, and so starts cells inside it.
_CELL_START = r"(?<=[;\t\r\n])"
_FORMULA_AHEAD = rf'(?=(?:"|[^\S\t\r\n])*+[{re.escape("".join(_GUARDED))}])'
_INNER_FORMULA = re.compile(_CELL_START + _FORMULA_AHEAD)
_INNER_GUARD = re.compile(f"{_CELL_START}'{_FORMULA_AHEAD}")
_AS_FORMULA = re.compile(r'="([^"]*)"')
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?E\+\d\d")
SPREADSHEET_ERRORS = frozenset({"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"})
_AROUND = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\u200e\u200f\ufeff"


def _words(by_code: Mapping[str, str]) -> dict[str, str]:
    return {word: code for code, words in by_code.items() for word in (code.lower(), *words.split())}


RIGHTS = _words({"0": "p put puts", "1": "c call calls"})
SIDES = _words({LONG: "l b buy bought 1", SHORT: "s sell sold 2"})
_SETTLEMENT_METHODS = _words({"C": "cash cashsettled financial", "P": "physical physically delivery deliverable"})
_EXERCISE_STYLES = _words({"0": "e eu euro european", "1": "a am amer american", "2": "b bermuda bermudan"})
_SECURITY_TYPES = _words(
    {
        "FUT": "f future futures",
        "OPT": "o option options",
        "OOF": "optiononfuture optionsonfutures futureoption futuresoption fop",
        "CS": "stock stk equity share shares commonstock",
    }
)


def inert(text: str) -> str:
    """Return the text guarded, so that no spreadsheet runs it as a formula and `exact` sees no rounded id in it."""
    needs_guard = text.lstrip().startswith(_GUARDED) or text.startswith(("\t", "\r")) or _ROUNDED.fullmatch(text)
    text = _INNER_FORMULA.sub("'", text)
    return f"'{text}" if needs_guard else text


def exact(cell: str) -> str:
    """Return the text that `inert` made this cell from."""
    _check_not_rounded(cell)
    return _without_inner_guards(cell).removeprefix("'")


def _without_inner_guards(cell: str) -> str:
    return _INNER_GUARD.sub("", cell) if "'" in cell else cell


def _check_not_rounded(text: str) -> None:
    if _ROUNDED.fullmatch(text):
        raise BadValueError("is an id that a spreadsheet has rounded: save the column as text")


def tidy(cell: str) -> str:
    """Return a cell without the spaces around it, and without what keeps a spreadsheet from taking 007 for a number."""
    cell = _without_inner_guards(cell).strip(_AROUND)
    if cell.startswith("'"):
        return cell[1:]
    wrapped = _AS_FORMULA.fullmatch(cell) if cell.startswith("=") else None
    return wrapped[1].strip(_AROUND) if wrapped else cell


def identifier(text: str) -> str:
    """Return a cell's text as a canonical FIX id, or raise BadValueError if it was damaged on the way."""
    if "\ufffd" in text:
        raise BadValueError("has a character that could not be decoded: --encoding names the file's encoding")
    _check_not_rounded(text)
    if text in SPREADSHEET_ERRORS:
        raise BadValueError("is a spreadsheet's error")
    return canonical(dictionary.fields()["Symbol"], text) or ""


def _coded(words: Mapping[str, str], complaint: str) -> Callable[[str], str]:
    def read(text: str) -> str:
        code = None if text.startswith("-") else words.get(plain(text.removesuffix(".0")))
        if code is None:
            raise BadValueError(complaint)
        return code

    return read


def _upper(text: str) -> str:
    return identifier(text).upper()


def _code(text: str) -> str:
    """Return a currency's or an exchange's code, in capitals if it was all small letters; GBp is not GBP."""
    code = identifier(unicodedata.normalize("NFKC", text).removesuffix("."))
    return code.upper() if code.islower() else code


def _security_type(text: str) -> str:
    code = _SECURITY_TYPES.get(plain(text)) or text.upper()
    if code not in dictionary.fields()["SecurityType"].codes[Version.FIX50SP2]:
        raise BadValueError("is not a SecurityType(167), such as FUT, OPT or CS")
    return code


def type_of(text: str) -> str:
    """Return the PutOrCall(201) or SecurityType(167) code in a cell.

    A column that is named only "type" holds put or call in some files, and the security type in others.
    """
    return RIGHTS[plain(text)] if plain(text) in RIGHTS and not text.isdigit() else _security_type(text)


def reader_of(name: str) -> Callable[[str], str]:
    """Return the function that reads the cells of a column that holds neither numbers nor dates."""
    readers = {
        "PutOrCall": _coded(RIGHTS, "is neither put nor call"),
        "Side": _coded(SIDES, "is neither long nor short"),
        "SettlMethod": _coded(_SETTLEMENT_METHODS, "is neither cash nor physical"),
        "ExerciseStyle": _coded(_EXERCISE_STYLES, "is not European, American or Bermudan"),
        "SecurityType": _security_type,
        "Type": type_of,
        "Currency": _code,
        "SettlCurrency": _code,
        "SecurityExchange": _code,
        "CFICode": _upper,
        "PosType": _upper,
    }
    return readers.get(name.removeprefix("Underlying"), identifier)
