"""OCC's option symbols: a root padded to six characters, the expiry, C or P, and the strike in thousandths."""

import re
from datetime import date
from decimal import Decimal

from msgspec import structs

from posbook.book.instrument import CALL, PUT, Instrument
from posbook.book.numbers import EXACT, plain
from posbook.book.refusals import Reason, RefusedError
from posbook.book.rules import Identity

_LENGTH = 21
_SYMBOL = re.compile(r"[A-Z0-9]{1,6} *(?<=^.{6})(\d{6})([CP])(\d{8})", re.ASCII)


def completed(named: Instrument, identity: Identity) -> Instrument:
    """Return an instrument with the expiry, right and strike of its OCC symbol, if it has one and no PutOrCall(201)."""
    symbol = named.symbol or ""
    if len(symbol) != _LENGTH or not identity.is_detailed or (found := _SYMBOL.fullmatch(symbol)) is None:
        return named
    if named.put_or_call is not None and not (named.cfi and named.strike is None):  # a CFI code may have given it
        return named
    try:
        expiry = date.fromisoformat(f"20{found[1]}").isoformat().replace("-", "")
    except ValueError:
        return named
    right, strike = CALL if found[2] == "C" else PUT, plain(Decimal(found[3]).scaleb(-3, EXACT))
    for field, given, implied in (
        ("MaturityDate(541)", named.expiry, expiry),
        ("StrikePrice(202)", named.strike, strike),
        ("the put or call of CFICode(461)", named.put_or_call, right),
    ):
        if given not in (None, implied):
            raise RefusedError(Reason.TERMS, f"{field} is {given}, but the symbol {symbol} says {implied}")
    return structs.replace(named, expiry=expiry, put_or_call=right, strike=strike)
