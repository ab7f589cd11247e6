"""The fields of an AM, an AO and a 35=j, before `profiles` fits them to a version."""

from functools import lru_cache

from posbook.book.dates import date_at
from posbook.book.instrument import Instrument
from posbook.book.maintenance import Outcome
from posbook.book.owner import Owner
from posbook.book.refusals import Reason, Refusal
from posbook.messages.dictionary import header_names
from posbook.messages.instruments import instrument_fields
from posbook.messages.message import Fields, Message
from posbook.messages.ownership import CLEARING_FIRM
from posbook.messages.values import timestamp_at

UNKNOWN_SENDER = "UNKNOWN"

# Each refusal's PosReqResult(728) and BusinessRejectReason(380). In an AM all are 722=2.
_CODES = {
    Reason.UNAUTHORIZED: ("3", "6"),
    Reason.MISSING: ("1", "5"),
    Reason.INVALID: ("1", "0"),
    Reason.UNSUPPORTED: ("4", "0"),
    Reason.UNSUPPORTED_MESSAGE: ("4", "3"),
    Reason.DATE: ("1", "0"),
    Reason.CONFLICT: ("1", "0"),
    Reason.REFERENCE: ("1", "1"),
    Reason.INSUFFICIENT: ("1", "0"),
    Reason.OVERFLOW: ("1", "0"),
    Reason.TERMS: ("1", "2"),
    Reason.LIMIT: ("99", "0"),
    Reason.INCOMPLETE: ("99", "4"),
}
_IDS = ("PosReqID", "TradeReportID", "TradeID", "SecurityResponseID", "SecurityReqID", "MDReqID", "TradSesReqID")
_SWAPPED = {
    theirs: ours
    for pair in (
        ("SenderCompID", "TargetCompID"),
        ("SenderSubID", "TargetSubID"),
        ("SenderLocationID", "TargetLocationID"),
        ("OnBehalfOfCompID", "DeliverToCompID"),
        ("OnBehalfOfSubID", "DeliverToSubID"),
        ("OnBehalfOfLocationID", "DeliverToLocationID"),
    )
    for theirs, ours in (pair, pair[::-1])
}


@lru_cache(maxsize=1024)
def _header_names(present: tuple[str, ...]) -> tuple[tuple[tuple[str, str], ...], tuple[str, ...]]:
    """Of a request's fields: those that are swapped into the reply's header, and those that it must lose."""
    not_echoed = (header_names() - {"MessageEncoding"}) | {"Text", "EncodedText"}
    swapped = tuple((name, _SWAPPED[name]) for name in present if name in _SWAPPED)
    overwritten = {"TargetCompID", "MsgSeqNum", "SendingTime", *(ours for _, ours in swapped)}
    return swapped, tuple(name for name in present if name in not_echoed - overwritten)


def _add_header(fields: Fields, request: Fields, swapped: tuple[tuple[str, str], ...], time_ms: int) -> Fields:
    """There is no FIX session on Kafka, so MsgSeqNum(34) is always 1; a gateway numbers its own."""
    fields["TargetCompID"], fields["MsgSeqNum"], fields["SendingTime"] = UNKNOWN_SENDER, "1", timestamp_at(time_ms)
    for theirs, ours in swapped:
        fields[ours] = request[theirs]
    return fields


def header(request: Fields, time_ms: int) -> Fields:
    """Return the header of a reply to a request."""
    return _add_header({}, request, _header_names(tuple(request))[0], time_ms)


def parties(request: Fields, owner: Owner) -> list[Fields]:
    """Return a request's parties, with the owner's firm where it names none."""
    named: list[Fields] = request.get("NoPartyIDs", [])
    for party in named:
        if party.get("PartyRole") == CLEARING_FIRM and "PartyID" in party:
            return named
    return [{"PartyID": owner.firm, "PartyIDSource": "D", "PartyRole": CLEARING_FIRM}, *named]


def _echo(request: Fields, owner: Owner, number: int, time_ms: int) -> Fields:
    fields, (swapped, not_echoed) = request.copy(), _header_names(tuple(request))
    for name in not_echoed:
        del fields[name]
    _add_header(fields, request, swapped, time_ms)
    fields["PosMaintRptID"] = str(number)
    fields["NoPartyIDs"] = parties(request, owner)
    fields["Account"] = owner.account or owner.firm
    return fields


def maintenance_report(request: Fields, owner: Owner, outcome: Outcome, instrument: Instrument | None) -> Fields:
    """Return an AM. `instrument` is given where the request did not spell out a symbol."""
    fields = _echo(request, owner, outcome.number, outcome.time_ms)
    if instrument is not None:
        fields = instrument_fields(instrument) | fields
    fields["TransactTime"] = fields["SendingTime"]
    if "ClearingBusinessDate" not in fields:
        fields["ClearingBusinessDate"] = date_at(outcome.time_ms)
    if outcome.request.refusal is None:
        fields["PosMaintStatus"] = fields["PosMaintResult"] = "0"
        if outcome.request.warning is not None:
            fields |= {"PosMaintStatus": "1", "Text": outcome.request.warning}
    else:
        fields |= {"PosMaintStatus": "2", "PosMaintResult": "1", "Text": outcome.request.refusal.text}
    return fields


def _acknowledgement(request: Fields, owner: Owner, number: int, time_ms: int, count: int) -> Fields:
    fields = _echo(request, owner, number, time_ms)
    fields["TotalNumPosReports"] = fields["TotNumReports"] = str(count)
    return fields


def acknowledgement(
    request: Fields, owner: Owner, number: int, time_ms: int, count: int, warnings: list[str]
) -> Fields:
    """Return the AO of a request that has `count` reports."""
    fields = _acknowledgement(request, owner, number, time_ms, count)
    fields["PosReqResult"] = "0" if count else "2"
    fields["PosReqStatus"] = "1" if warnings else "0"
    if warnings:
        fields["Text"] = "; ".join(warnings)
    return fields


def ending_acknowledgement(request: Fields, owner: Owner, number: int, time_ms: int) -> Fields:
    """Return the AO that confirms the end of a subscription."""
    return _acknowledgement(request, owner, number, time_ms, 0) | {"PosReqResult": "0", "PosReqStatus": "0"}


def refusing_acknowledgement(request: Fields, owner: Owner, number: int, time_ms: int, refusal: Refusal) -> Fields:
    """Return the AO that refuses a request."""
    fields = _acknowledgement(request, owner, number, time_ms, 0)
    return fields | {"PosReqResult": _CODES[refusal.reason][0], "PosReqStatus": "2", "Text": refusal.text}


def business_reject(message: Message, time_ms: int, refusal: Refusal) -> Fields:
    """Return the 35=j that refuses a message."""
    request = message.fields
    fields = header(request, time_ms)
    fields |= {"RefMsgType": message.kind, "BusinessRejectReason": _CODES[refusal.reason][1], "Text": refusal.text}
    if int(request.get("MsgSeqNum", "0")) > 0:
        fields["RefSeqNum"] = request["MsgSeqNum"]
    if (reference := request_id(request)) is not None:
        fields["BusinessRejectRefID"] = reference
    return fields


def request_id(fields: Fields) -> str | None:
    """Return the id by which a sender knows its message."""
    return next((fields[name] for name in _IDS if name in fields), None)


def for_rejecting(message: Message) -> Message:
    """Return as little of a message as `business_reject` needs."""
    kept = message.fields.keys() & {*_SWAPPED, *_IDS, "MsgSeqNum"}
    return Message(
        message.kind, {name: message.fields[name] for name in sorted(kept)}, message.dialect, trace=message.trace
    )
