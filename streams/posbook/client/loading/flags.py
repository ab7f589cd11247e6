"""Checking the values of flags. One that is None was not given."""

import io

from posbook.errors import PosbookError
from posbook.formats.csv.columns import IGNORED, column_named, nearest, plain
from posbook.formats.csv.dates import Dates, Order
from posbook.messages import dictionary
from posbook.messages.values import BadValueError, canonical, shown


def identifier(flag: str, text: str | None) -> str | None:
    """Return a flag's value as a canonical FIX id, or raise PosbookError."""
    try:
        return None if text is None else canonical(dictionary.fields()["PartyID"], text)
    except BadValueError as error:
        raise PosbookError(f"{flag} '{shown(text or '')}' {error}") from None


def date(text: str | None, order: Order | None) -> str | None:
    """Return the value of --date as YYYYMMDD, or raise PosbookError."""
    try:
        return None if text is None else Dates(order, set).read(text.strip())
    except BadValueError as error:
        raise PosbookError(f"--date '{shown(text or '')}' {error}") from None


def encoding(name: str | None) -> str | None:
    """Return the value of --encoding if it names a text encoding, or raise PosbookError."""
    try:
        return None if name is None else io.TextIOWrapper(io.BytesIO(), name).encoding
    except (LookupError, ValueError):
        raise PosbookError(f"--encoding '{shown(name or '')}' is not an encoding, such as cp1250 or cp932") from None


def columns(named: list[str], ignored: list[str]) -> dict[str, str]:
    """Return the meanings that --column and --ignore-column give.

    Each is under a header cell's plain name, or under a column's number where its header cell is empty.
    """
    meanings = {plain(heading): IGNORED for heading in ignored}
    for text in named:
        heading, _, name = text.rpartition("=")
        meaning = column_named(name)
        if not heading or meaning is None:
            hint = f"did you mean {near}?" if heading and (near := nearest(name)) else "write it as Menge=quantity"
            raise PosbookError(f"--column '{shown(text)}' is not a header and a meaning; {hint}")
        meanings[plain(heading)] = meaning
    return meanings
