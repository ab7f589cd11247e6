"""A Request for Positions (AN), read for the book."""

from functools import cache

from msgspec import Struct

from posbook.book.dates import Calendar, check_not_far_ahead
from posbook.book.owner import Owner
from posbook.book.refusals import Reason, RefusedError
from posbook.book.reports import Level, Query
from posbook.book.rules import Rules
from posbook.messages import dictionary
from posbook.messages.instruments import LEG_TERMS, TERMS, UNDERLYING_TERMS, read_filter
from posbook.messages.message import Fields, Message
from posbook.messages.origins import read_origin
from posbook.messages.required import check_readable, code, required

# SubscriptionRequestType(263)
SNAPSHOT, SUBSCRIBE, UNSUBSCRIBE = 0, 1, 2
_HISTORY = str(Level.HISTORY)


class Options(Struct):
    """How a request is to be answered. `subscription` is SubscriptionRequestType(263)."""

    subscription: int
    out_of_band: bool


def asks_for_history(fields: Fields) -> bool:
    """Tell whether an AN asks for postings, and not for positions."""
    return fields.get("PosReqType") == _HISTORY


def check_position_request(
    message: Message, as_balances: bool, time_ms: int, rules: Rules, calendar: Calendar
) -> Options:
    """Refuse an AN that cannot be answered, or return its options.

    After this, `read_query` and `warnings` cannot fail.
    """
    check_readable(message)
    fields = message.fields
    required(fields, "PosReqID")
    subscription = code(fields, "SubscriptionRequestType", SNAPSHOT, UNSUBSCRIBE, default=SNAPSHOT)
    if subscription != UNSUBSCRIBE:
        level = int(fields.get("PosReqType", Level.POSITIONS))
        if level not in ([Level.POSITIONS] if as_balances else list(Level)):
            raise RefusedError(Reason.UNSUPPORTED, f"PosReqType(724) {level} is not supported")
        if level == Level.HISTORY and (subscription or fields.get("ResponseTransportType", "0") != "0"):
            text = f"PosReqType(724) {level} gives a snapshot on the topics: leave 263 and 725 out"
            raise RefusedError(Reason.UNSUPPORTED, text)
        read_filter(fields)
        if (date := fields.get("ClearingBusinessDate")) is not None:
            check_not_far_ahead(date, time_ms, rules)
            calendar.check_kept(date, time_ms, rules)
    return Options(subscription, bool(code(fields, "ResponseTransportType", 0, 1, default=0)))


def read_query(fields: Fields, owner: Owner, accounts: tuple[str, ...] | None) -> Query:
    """Return what an AN asks of the book."""
    sessions = fields.get("NoTradingSessions", ())
    return Query(
        owner,
        fields.get("ClearingBusinessDate"),
        read_filter(fields),
        Level(int(fields.get("PosReqType", Level.POSITIONS))),
        accounts,
        fields.get("MatchStatus"),
        tuple((entry.get("TradingSessionID"), entry.get("TradingSessionSubID")) for entry in sessions),
        read_origin(fields) if owner.account is None else None,
    )


@cache
def _filters_not_kept() -> frozenset[str]:
    """Fields that would narrow a request, and that the book does not keep with a position."""
    return (dictionary.layout_of("AN").names_in("Instrument") - set(TERMS)) | {"SettlSessSubID"}


def warnings(fields: Fields, calendar: Calendar) -> list[str]:
    """Return what an AN's answer must say of the filters that it could not apply."""
    names = set(fields) & _filters_not_kept()
    if fields.get("PosReqType") != str(Level.TRADES):
        names |= set(fields) & {"MatchStatus", "NoTradingSessions"}
    for group, terms in (("NoUnderlyings", UNDERLYING_TERMS), ("NoLegs", LEG_TERMS)):
        names |= {name for entry in fields.get(group, ()) for name in entry} - set(terms)
    if len(fields.get("NoUnderlyings", ())) > 1:
        names.add("NoUnderlyings")
    session = fields.get("SettlSessID", "ITD")
    if session not in ("ITD", "EOD"):
        names.add("SettlSessID")
    if asks_for_history(fields):
        names |= set(fields) & {*TERMS, "NoUnderlyings", "NoLegs", "ClearingBusinessDate"} - {"Symbol", "SecurityID"}
    found = []
    if names:
        ignored = sorted((dictionary.fields()[name] for name in names), key=lambda field: field.tag)
        found.append(f"these filters could not be applied: {', '.join(map(str, ignored))}")
    if session == "EOD" and fields.get("ClearingBusinessDate", "9") > calendar.last_closed:
        found.append("SettlSessID(716) is EOD, but the date is still open")
    return found
