"""Fitting a reply to a FIX version, so that a strict engine of that version accepts it."""

from functools import cache
from typing import NamedTuple

from posbook.messages.dictionary import Layout, layout_of
from posbook.messages.instruments import NO_SYMBOL
from posbook.messages.message import Dialect, Fields, Message, Version

_FIX44 = Version.FIX44  # looking a member up in an enum is slow
_NO_AMOUNT = [{"PosAmtType": "CASH", "PosAmt": "0"}]
_NO_QUANTITY = [{"PosType": "PA"}]
_NO_PRICE = {"SettlPrice": "0", "SettlPriceType": "2", "PriorSettlPrice": "0"}
_NO_TYPE = {"PosTransType": "3", "PosMaintAction": "1"}

# Placeholders for what a version requires and the book does not know, by layout. docs/messages.md lists them.
_PLACEHOLDERS_44: dict[str, Fields] = {
    "RequestForPositionsAck": {"AccountType": "1"},
    "PositionReport": {"AccountType": "1", **_NO_PRICE, "NoPosAmt": _NO_AMOUNT},
    "PositionMaintenanceReport": {"AccountType": "1", "OrigPosReqRefID": "NONE", "NoPosAmt": _NO_AMOUNT},
    "AssignmentReport": {
        "AccountType": "1",
        "NoPosAmt": _NO_AMOUNT,
        "SettlPrice": "0",
        "SettlPriceType": "2",
        "UnderlyingSettlPrice": "0",
        "SettlSessSubID": "NONE",
    },
    "TrdCapRptSideGrp": {"OrderID": "NONE"},
    "PosUndInstrmtGrp": {"UnderlyingSettlPrice": "0", "UnderlyingSettlPriceType": "2"},
}
_PLACEHOLDERS: dict[str, Fields] = {
    "PositionMaintenanceReport": {**_NO_TYPE, "Symbol": NO_SYMBOL, "NoPositions": _NO_QUANTITY},
    "PositionQty": {"PosType": "PA"},
    "ReportedQty": {"PosType": "FIN"},
    "InstrmtLegGrp": {"LegSymbol": NO_SYMBOL},
    "UndInstrmtGrp": {"UnderlyingSymbol": NO_SYMBOL},
    "PosUndInstrmtGrp": {"UnderlyingSymbol": NO_SYMBOL},
}
# The nearest code, where a version lacks the true one.
_OLDER_CODES = {"OOF": "OPT", "OOP": "OPT", "OOC": "OPT", "SETL": "CASH"}
# An AM must say what it answers, even where the sender used a code from a later version than its own.
_ECHOED_AS_SENT = frozenset(_NO_TYPE)
# A report must tell two share classes apart, though the standard lists only two suffixes. By layout.
_WRITTEN_AS_HELD = {
    "PositionReport": "SymbolSfx",
    "AssignmentReport": "SymbolSfx",
    "TradeCaptureReport": "SymbolSfx",
    "PosUndInstrmtGrp": "UnderlyingSymbolSfx",
}


class Profile(NamedTuple):
    """What one FIX version allows in a layout, and the placeholders for what it requires."""

    names: frozenset[str]
    codes: dict[str, set[str]]
    groups: dict[str, Layout]
    placeholders: Fields


@cache
def profile_of(layout: Layout, version: Version) -> Profile:
    """Return a version's profile of a message or of a group's entry."""
    members = {name: layout.members[name] for name in layout.order[version]}
    placeholders = _PLACEHOLDERS.get(layout.name, {})
    if version is Version.FIX44:
        placeholders = placeholders | _PLACEHOLDERS_44.get(layout.name, {})
    return Profile(
        frozenset(members),
        {
            name: member.field.codes[version]
            for name, member in members.items()
            if version in member.field.codes
            and name not in _ECHOED_AS_SENT
            and name != _WRITTEN_AS_HELD.get(layout.name)
        },
        {name: member.group for name, member in members.items() if member.group is not None},
        placeholders,
    )


def adapted(kind: str, fields: Fields, version: Version) -> Fields:
    """Return the fields with the changes for a version that depend on more than one. Doing it twice does no harm."""
    if version is _FIX44 and kind in ("AP", "AW"):
        fields = dict(fields)
        if "SettlPrice" not in fields:
            fields.pop("SettlPriceType", None)  # a placeholder must not pass for a final price
        if kind == "AW":
            fields["SettlSessID"] = "RTH"  # it is required, and 4.4 has no EOD
        if "NoPosAmt" in fields:
            _move_other_currencies_to_text(fields)
    return fields


def _move_other_currencies_to_text(fields: Fields) -> None:
    """FIX 4.4 has no PositionCurrency(1055), so an amount in another currency would pass for one in the position's."""
    own = (None, fields.get("SettlCurrency") or fields.get("Currency"))
    if others := [row for row in fields["NoPosAmt"] if row.get("PositionCurrency") not in own]:
        told = (f"{row['PosAmtType']}={row['PosAmt']} {row['PositionCurrency']}" for row in others)
        fields["Text"] = "; ".join(filter(None, (fields.get("Text"), *told)))
        if rows := [row for row in fields.pop("NoPosAmt") if row not in others]:
            fields["NoPosAmt"] = rows


def conform(kind: str, fields: Fields, version: Version) -> Fields:
    """Leave out the fields and codes that the version lacks, and add what it requires."""
    return _conform(layout_of(kind), adapted(kind, fields, version), version)


def fitted(kind: str, fields: Fields, dialect: Dialect) -> Message:
    """Return a reply as a message that fits its dialect. One in the balances style is left as it is."""
    return Message(kind, fields if dialect.balances else conform(kind, fields, dialect.version), dialect)


def _conform(layout: Layout, fields: Fields, version: Version) -> Fields:
    names, codes, groups, placeholders = profile_of(layout, version)
    kept: Fields = {}
    for name, value in fields.items():
        if name in codes:
            if value in codes[name]:
                kept[name] = value
            elif _OLDER_CODES.get(value, "") in codes[name]:
                kept[name] = _OLDER_CODES[value]
        elif name in groups:
            group = groups[name]
            first = group.order[version][0]  # an entry without it would run into the one before
            if entries := [fitted for entry in value if first in (fitted := _conform(group, entry, version))]:
                kept[name] = entries
        elif name in names:
            kept[name] = value
    return placeholders | kept if placeholders else kept
