"""Instruments from FIX fields, and back."""

from collections.abc import Iterable
from functools import lru_cache
from operator import attrgetter

from msgspec import structs

from posbook.book.instrument import CALL, PUT, Instrument
from posbook.book.refusals import Reason, RefusedError
from posbook.messages import dictionary
from posbook.messages.message import Fields

NO_SYMBOL = "[N/A]"

# The field of each of an Instrument's terms.
FIELD_OF_TERM = {
    "symbol": "Symbol",
    "maturity": "MaturityMonthYear",
    "put_or_call": "PutOrCall",
    "strike": "StrikePrice",
    "security_type": "SecurityType",
    "currency": "Currency",
    "multiplier": "ContractMultiplier",
    "expiry": "MaturityDate",
    "exchange": "SecurityExchange",
    "security_id": "SecurityID",
    "security_id_source": "SecurityIDSource",
    "cfi": "CFICode",
    "settlement_currency": "SettlCurrency",
    "settlement_method": "SettlMethod",
    "exercise_style": "ExerciseStyle",
    "suffix": "SymbolSfx",
    "option_attribute": "OptAttribute",
}
TERMS = tuple(FIELD_OF_TERM.values())
UNDERLYING_TERMS = tuple(f"Underlying{name}" for name in TERMS)
LEG_TERMS = tuple(f"Leg{name}" for name in TERMS)
LEG_UNDERLYING_TERMS = tuple(f"UnderlyingLeg{name}" for name in TERMS)
_terms_of = attrgetter(*FIELD_OF_TERM)
_RIGHTS_BY_CFI = {"OP": PUT, "OC": CALL}

Terms = tuple[str | None, ...]


def _as_written(terms: Terms) -> Instrument:
    instrument = Instrument(**dict(zip(FIELD_OF_TERM, terms, strict=True)))  # type: ignore[arg-type]
    if instrument.put_or_call not in (None, PUT, CALL):
        raise RefusedError(Reason.INVALID, f"PutOrCall(201) {instrument.put_or_call} is neither 0 (put) nor 1 (call)")
    if instrument.multiplier is not None and (instrument.multiplier == "0" or instrument.multiplier[0] == "-"):
        raise RefusedError(Reason.INVALID, f"ContractMultiplier(231) {instrument.multiplier} must be more than zero")
    if instrument.symbol == NO_SYMBOL:
        instrument = structs.replace(instrument, symbol=None)
    if instrument.put_or_call is None and instrument.cfi is not None:
        instrument = structs.replace(instrument, put_or_call=_RIGHTS_BY_CFI.get(instrument.cfi[:2]))
    return instrument


@lru_cache(maxsize=1024)
def _named(terms: Terms) -> Instrument | None:
    instrument = _as_written(terms)
    if instrument.symbol is not None:
        return instrument
    if instrument.security_id is not None:
        return structs.replace(instrument, symbol=instrument.security_id)
    is_cash = not (instrument.maturity or instrument.expiry or instrument.put_or_call or instrument.strike)
    return structs.replace(instrument, symbol=instrument.currency) if is_cash and instrument.currency else None


def _with_underlying(instrument: Instrument, entries: list[Fields] | None, names: tuple[str, ...]) -> Instrument:
    """Several underlyings are a basket, which the book does not deliver."""
    if not entries or len(entries) > 1:
        return instrument
    return structs.replace(instrument, underlying=_named(tuple(map(entries[0].get, names))))


def read_leg(leg: Fields) -> Instrument | None:
    """Return the instrument of one leg, if it names one."""
    instrument = _named(tuple(map(leg.get, LEG_TERMS)))
    return instrument and _with_underlying(instrument, leg.get("NoOfLegUnderlyings"), LEG_UNDERLYING_TERMS)


def read_instrument(fields: Fields) -> Instrument | None:
    """Return the instrument that a message books, if it names one. A currency alone is a cash balance."""
    instrument = _named(tuple(map(fields.get, TERMS)))
    if instrument is None:
        return None
    if "NoLegs" in fields:
        instrument = structs.replace(instrument, legs=tuple(filter(None, map(read_leg, fields["NoLegs"]))) or None)
    if "NoUnderlyings" in fields:
        instrument = _with_underlying(instrument, fields["NoUnderlyings"], UNDERLYING_TERMS)
    return instrument


def required_instrument(fields: Fields) -> Instrument:
    """Return the instrument that a message books, and refuse one that names none."""
    instrument = read_instrument(fields)
    if instrument is None:
        raise RefusedError(Reason.MISSING, "Symbol(55) or SecurityID(48) is missing")
    return instrument


def _filters(entries: Iterable[Fields], names: tuple[str, ...]) -> tuple[Instrument, ...]:
    found = (_as_written(tuple(map(entry.get, names))) for entry in entries)
    return tuple(instrument for instrument in found if instrument != Instrument())


def read_filter(fields: Fields) -> Instrument | None:
    """Return the terms that a request narrows its positions by, if it has any."""
    wanted = structs.replace(
        _as_written(tuple(map(fields.get, TERMS))),
        underlying=next(iter(_filters(fields.get("NoUnderlyings", ())[:1], UNDERLYING_TERMS)), None),
        legs=_filters(fields.get("NoLegs", ()), LEG_TERMS) or None,
    )
    return None if wanted == Instrument() else wanted


def _fields(instrument: Instrument, names: tuple[str, ...]) -> Fields:
    return {name: term for name, term in zip(names, _terms_of(instrument), strict=True) if term is not None}


def instrument_fields(instrument: Instrument) -> Fields:
    """Return the fields that name an instrument and all its known terms."""
    fields = _fields(instrument, TERMS)
    if instrument.underlying is not None:
        fields["NoUnderlyings"] = [_known(_fields(instrument.underlying, UNDERLYING_TERMS))]
    if instrument.legs is not None:
        fields["NoLegs"] = [_known(_fields(leg, LEG_TERMS)) for leg in instrument.legs]
    return fields


def _known(fields: Fields) -> Fields:
    """Not every term has a field for an underlying or a leg."""
    return {name: value for name, value in fields.items() if name in dictionary.fields()}
