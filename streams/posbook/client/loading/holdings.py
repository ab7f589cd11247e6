"""Which instrument each entry of a report's NoPositions(702) is about."""

from posbook.book.instrument import Instrument
from posbook.book.rules import Identity
from posbook.client.loading.quantities import UNTYPED, Sides
from posbook.messages import dictionary
from posbook.messages.instruments import TERMS, instrument_fields, read_instrument
from posbook.messages.message import Fields
from posbook.messages.values import BadValueError, shown


def holdings(report: Fields, identity: Identity) -> dict[Instrument | None, dict[str, Sides]]:
    """Return a report's rows, by instrument and then by PosType(703).

    An entry may name its own instrument, as a balance does with its currency.
    """
    entries = report.get("NoPositions", ())
    trailing = _trailing_terms(report)
    report = report | trailing
    own = read_instrument(report)
    instruments: dict[str | None, Instrument | None] = {}
    rows: dict[str | None, dict[str, Sides]] = {}
    for entry in entries:
        instrument = own
        if named := {name: term for name, term in _terms(entry).items() if name not in trailing}:
            instrument = read_instrument(named if _is_named(named) else report | named)
        key = instrument.key(identity) if instrument else None
        _add(rows.setdefault(key, {}), entry)
        known = instruments.get(key)
        instruments[key] = _merged(known, instrument) if known and instrument else instrument
    return {instruments[key]: found for key, found in rows.items()} or ({own: {}} if own else {})


def _terms(fields: Fields) -> Fields:
    return {name: fields[name] for name in TERMS if name in fields}


def _is_named(fields: Fields) -> bool:
    return "Symbol" in fields or "SecurityID" in fields


def _trailing_terms(report: Fields) -> Fields:
    """Return the report's own terms among those of its last entry, where tag=value puts any that follow the group."""
    entries = report.get("NoPositions", ())
    if not entries or (len(entries) > 1 and not all("PosType" in entry for entry in entries)):
        return {}
    earlier = {name for entry in entries[:-1] for name in _terms(entry)}
    # Under a named instrument, a currency on each row does not make the rows instruments of their own.
    if earlier and not (earlier == {"Currency"} and _is_named(report)):
        return {}
    last = {name: term for name, term in _terms(entries[-1]).items() if name not in earlier}
    return last if all(report.get(name, term) == term for name, term in last.items()) else {}


def _add(rows: dict[str, Sides], entry: Fields) -> None:
    if "LongQty" not in entry and "ShortQty" not in entry:
        return
    name, long, short = entry.get("PosType", UNTYPED), entry.get("LongQty", "0"), entry.get("ShortQty", "0")
    if name in rows:
        # Some venues give each side an entry of its own.
        first_long, first_short = rows[name]
        if "0" not in (long, first_long) or "0" not in (short, first_short):
            raise BadValueError(f"NoPositions(702) has two {shown(name) or 'untyped'} rows for one position")
        long, short = first_long if long == "0" else long, first_short if short == "0" else short
    rows[name] = long, short


def _merged(first: Instrument, later: Instrument) -> Instrument:
    if first != later:
        known = _terms(instrument_fields(first))
        for name, term in _terms(instrument_fields(later)).items():
            if known.get(name, term) != term:
                raise BadValueError(
                    f"NoPositions(702) gives {shown(first.label(), 80)} two values of {dictionary.fields()[name]}:"
                    f" '{shown(known[name])}' and '{shown(term)}'"
                )
    return first.filled_from(later)
