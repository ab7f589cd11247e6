"""A Trade Capture Report (AE), read for the book."""

from decimal import Decimal

from msgspec import Struct

from posbook.book.instrument import Instrument
from posbook.book.numbers import FRACTION_DIGITS, exact, rounded
from posbook.book.occ import completed
from posbook.book.origin import Origin
from posbook.book.owner import Owner
from posbook.book.refusals import Reason, RefusedError
from posbook.book.rules import Identity
from posbook.book.trades import CLOSE, OPEN, Fill
from posbook.messages.instruments import read_leg, required_instrument
from posbook.messages.message import Fields
from posbook.messages.origins import read_origin
from posbook.messages.ownership import Ownership
from posbook.messages.required import kept_text, required
from posbook.messages.values import timestamp_at

NEW, CANCEL, REPLACE = "new", "cancel", "replace"

_ACTIONS = {"0": NEW, "1": CANCEL, "2": REPLACE, "4": CANCEL}
# Side(54): buys, sales, and a strategy as it is defined or the opposite.
_SIGNS = {"1": 1, "3": 1, "B": 1, "2": -1, "4": -1, "5": -1, "6": -1, "C": -1}
MULTILEG = "3"
_MOST_FILLS = 2000


class TradeReport(Struct):
    """An AE. A cancel has no date and no fills; the accounts that it names, if any, are still the keys of `fills`."""

    action: str
    report_id: str
    trade_id: str | None
    original_id: str | None
    date: str
    fills: dict[Owner, list[Fill]]
    texts: dict[Owner | None, str] = {}  # Text(58) of each side; under None, that of no account's side
    origins: dict[Owner, Origin] = {}

    def text_for(self, owner: Owner) -> str | None:
        """Return the Text(58) for an account's history. Another account's side is not its to see."""
        return (self.texts.get(owner) or self.texts.get(None)) if self.texts else None


class _Leg(Struct):
    """As the buyer gets it."""

    instrument: Instrument
    quantity: Decimal
    price: Decimal
    effect: str | None = None


@exact
def read_trade_report(fields: Fields, ownership: Ownership, identity: Identity, time_ms: int) -> TradeReport:
    """Return what an AE would book in each account, or refuse it."""
    action = _ACTIONS.get(fields.get("TradeReportTransType", "0"))
    if action is None:
        raise RefusedError(
            Reason.UNSUPPORTED, f"TradeReportTransType(487) {fields['TradeReportTransType']} is not supported"
        )
    report_id = fields.get("TradeReportID") or fields.get("TradeID")
    if report_id is None:
        raise RefusedError(Reason.MISSING, "TradeReportID(571) or TradeID(1003) is missing")
    report = TradeReport(action, report_id, fields.get("TradeID"), fields.get("TradeReportRefID"), "", {})
    sides = [(owner, side) for side in fields.get("NoSides", ()) if (owner := _owner(fields, side, ownership))]
    report.fills = {owner: [] for owner, _ in sides}
    for part in (fields, *fields.get("NoSides", ())):
        if "Text" in part:
            report.texts.setdefault(None if part is fields else _owner(fields, part, ownership), kept_text(part) or "")
    if action == CANCEL:
        return report

    report.date = fields.get("ClearingBusinessDate") or fields.get("TradeDate") or fields.get("TransactTime", "")[:8]
    if not report.date:
        raise RefusedError(Reason.MISSING, "ClearingBusinessDate(715), TradeDate(75) or TransactTime(60) is missing")
    if not sides:
        raise RefusedError(Reason.MISSING, "no side in NoSides(552) names an Account(1) or a firm")
    if fields.get("MultiLegReportingType") == MULTILEG and len(sides) * len(fields.get("NoLegs", ())) > _MOST_FILLS:
        raise RefusedError(Reason.LIMIT, f"NoSides(552) times NoLegs(555) is more than {_MOST_FILLS}")
    shared = {"business_date": report.date, "trade_date": fields.get("TradeDate", report.date), "report_id": report_id}
    shared |= {"trade_id": report.trade_id, "match_status": fields.get("MatchStatus")}
    shared["transact_time"] = fields.get("TransactTime") or timestamp_at(time_ms)
    for owner, side in sides:
        sign = _sign(required(side, "Side"), "Side(54)")
        if (origin := read_origin(side)) is not None:
            of_earlier_side = report.origins.get(owner, origin)
            of_earlier_side.check(origin, owner.account)
            report.origins[owner] = of_earlier_side.filled_from(origin)
        for leg in _legs(fields, side):
            fill = Fill(completed(leg.instrument, identity), sign * leg.quantity, leg.price, **shared)
            fill.effect = leg.effect or _effect(side.get("PositionEffect"), "PositionEffect(77)")
            fill.session, fill.sub_session = side.get("TradingSessionID"), side.get("TradingSessionSubID")
            fill.order_id = side.get("OrderID")
            report.fills[owner].append(fill)
    return report


def _owner(fields: Fields, side: Fields, ownership: Ownership) -> Owner | None:
    if not ownership.names_an_owner(side):
        return None
    owner = ownership.owner(fields["SenderCompID"], side)
    return Owner(owner.firm, owner.account or owner.firm)


def _sign(side: str, field: str) -> int:
    if side not in _SIGNS:
        raise RefusedError(Reason.UNSUPPORTED, f"{field} {side} is neither a buy nor a sale")
    return _SIGNS[side]


def _effect(effect: str | None, field: str) -> str | None:
    """F (first in, first out) closes, and D leaves it to the account."""
    known = {OPEN: OPEN, CLOSE: CLOSE, "F": CLOSE, "N": CLOSE, "D": None, None: None}
    if effect not in known:
        raise RefusedError(Reason.UNSUPPORTED, f"{field} {effect} is not supported")
    return known[effect]


def _positive(quantity: Decimal, field: str) -> Decimal:
    if quantity <= 0:
        raise RefusedError(Reason.INVALID, f"{field} must be more than zero")
    if rounded(quantity, FRACTION_DIGITS) != quantity:
        raise RefusedError(Reason.OVERFLOW, f"{field} would need more than {FRACTION_DIGITS} digits after the point")
    return quantity


def _legs(fields: Fields, side: Fields) -> list[_Leg]:
    currencies = {
        name: found for name in ("Currency", "SettlCurrency") if (found := fields.get(name) or side.get(name))
    }
    if fields.get("MultiLegReportingType") != MULTILEG:
        quantity = _positive(Decimal(required(fields, "LastQty")), "LastQty(32)")
        own = {name: value for name, value in fields.items() if name != "NoLegs"} if "NoLegs" in fields else fields
        if "Symbol" not in own and "SecurityID" not in own:
            raise RefusedError(Reason.MISSING, "Symbol(55) or SecurityID(48) is missing")
        return [_Leg(required_instrument(own | currencies), quantity, Decimal(required(fields, "LastPx")))]
    required(fields, "NoLegs")
    return [_leg(fields, leg, currencies.get("Currency")) for leg in fields["NoLegs"]]


def _leg(fields: Fields, leg: Fields, currency: str | None) -> _Leg:
    instrument = read_leg(leg)
    if instrument is None or not ("LegSymbol" in leg or "LegSecurityID" in leg):
        raise RefusedError(Reason.MISSING, "LegSymbol(600) or LegSecurityID(602) is missing")
    if "LegLastQty" not in leg and "LegQty" not in leg and "LegRatioQty" in leg:
        quantity = Decimal(leg["LegRatioQty"]) * Decimal(required(fields, "LastQty"))
    else:
        quantity = Decimal(leg.get("LegLastQty") or required(leg, "LegQty"))
    return _Leg(
        instrument.filled_from(Instrument(currency=currency)),
        _sign(required(leg, "LegSide"), "LegSide(624)") * _positive(quantity, "LegQty(687)"),
        Decimal(leg["LegPrice"] if "LegLastPx" not in leg and "LegPrice" in leg else required(leg, "LegLastPx")),
        _effect(leg.get("LegPositionEffect"), "LegPositionEffect(564)"),
    )
