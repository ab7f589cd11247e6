"""A Position Maintenance Request (AL), read for the book."""

from contextlib import suppress
from decimal import Decimal
from functools import partial

from posbook.book.entries import AmountType
from posbook.book.instructions import ADJUSTMENT, DISPOSITION, EXERCISE, FINAL, PLEDGE, Instruction, RequestedRow
from posbook.book.maintenance import NEW, REPLACE, REVERSE, Maintenance, Submission
from posbook.book.occ import completed
from posbook.book.owner import Owner
from posbook.book.postings import MOST_TEXT_CHARACTERS, ByRequest
from posbook.book.refusals import Reason, Refusal, RefusedError
from posbook.book.rights import Rights
from posbook.book.rules import Identity
from posbook.messages.digests import digest, matches_digest
from posbook.messages.instruments import read_instrument
from posbook.messages.message import Fields, Message
from posbook.messages.origins import party_with_role, read_origin
from posbook.messages.required import check_readable, code, kept_text, required
from posbook.messages.unhonoured import KnownTerms, check_request

_PLEDGE, _PLEDGEE = str(PLEDGE), "51"  # PosTransType(709) and PartyRole(452)
_REFERENCES = frozenset({"OrigPosReqRefID", "PosMaintRptRefID"})
_DETAILS = frozenset({"SettlDate", "SettlSessID", "SettlSessSubID", "NoRelatedInstruments"})


def read_submission(
    message: Message,
    number: int,
    time_ms: int,
    owner: Owner,
    refusal: Refusal | None,
    rights: Rights,
    identity: Identity,
    known: KnownTerms,
) -> Submission:
    """Return an AL as the book takes it. `refusal` is the sequencer's, if it has one."""
    fields, instrument = message.fields, None
    content: Maintenance | Refusal
    try:
        content = read_maintenance(message, owner, identity, known)
        instrument = content.instruction.instrument
    except RefusedError as refused:
        content = refused.refusal
        with suppress(RefusedError):
            instrument = read_instrument(fields)
    if refusal is None and "ClearingBusinessDate" not in fields:
        missing = Refusal(Reason.MISSING, "ClearingBusinessDate(715) is missing")
        refusal = missing if message.fault is None else Refusal(Reason.INVALID, message.fault)
    get = fields.get
    request = ByRequest(
        get("SenderCompID", ""),
        get("PosReqID"),
        get("ClearingBusinessDate", ""),
        get("PosTransType"),
        get("PosMaintAction"),
        digest(message),
    )
    request.refusal = refusal
    if "Text" in fields:
        request.text = kept_text(fields)
    if request.transaction_type == _PLEDGE or not fields.keys().isdisjoint(_DETAILS):
        request.details = _details(fields)
    return Submission(number, time_ms, owner, request, instrument, content, partial(matches_digest, message), rights)


def _details(fields: Fields) -> dict[str, str]:
    """Return what a history shows of a request, beside what it booked."""
    nested = (party for row in fields.get("NoPositions", ()) for party in row.get("NoNestedPartyIDs", ()))
    in_rows = (party.get("NestedPartyID") for party in nested if party.get("NestedPartyRole") == _PLEDGEE)
    related = ("/".join(entry.values()) for entry in fields.get("NoRelatedInstruments", ()))
    details = {name: fields.get(name) for name in ("SettlDate", "SettlSessID", "SettlSessSubID")}
    details["related instruments"] = ", ".join(related)
    if fields.get("PosTransType") == _PLEDGE:
        details["pledgee"] = party_with_role(fields, _PLEDGEE) or next(in_rows, None)
    return {name: value[:MOST_TEXT_CHARACTERS] for name, value in details.items() if value}


def _cash(fields: Fields, transaction_type: int) -> tuple[tuple[str | None, Decimal], ...]:
    """Return the cash adjustments, and refuse any other amount.

    An amount of 0 says nothing: FIX 4.4 makes some senders write one.
    """
    cash = []
    for row in fields["NoPosAmt"]:
        if amount := Decimal(row.get("PosAmt", 0)):
            if transaction_type != ADJUSTMENT or row.get("PosAmtType") != AmountType.CASH:
                text = f"PosAmt(708) {row['PosAmt']} is booked only with PosAmtType(707) CASH and PosTransType(709) 3"
                raise RefusedError(Reason.UNSUPPORTED, text)
            cash.append((row.get("PositionCurrency"), amount))
    return tuple(cash)


def read_maintenance(message: Message, owner: Owner, identity: Identity, known: KnownTerms) -> Maintenance:
    """Return what an AL asks for, or refuse one that cannot be read or honoured."""
    check_readable(message)
    fields = message.fields
    transaction_type = int(required(fields, "PosTransType"))
    method = code(fields, "AdjustmentType", DISPOSITION, FINAL, DISPOSITION)
    instrument, quantities = read_instrument(fields), []
    for row in fields.get("NoPositions", ()):
        long, short = row.get("LongQty"), row.get("ShortQty")
        quantities.append(RequestedRow(row.get("PosType"), long and Decimal(long), short and Decimal(short)))
    instruction = Instruction(
        transaction_type,
        method,
        instrument,
        quantities,
        fields.get("ContraryInstructionIndicator") == "Y",
        fields.get("PriorSpreadIndicator") == "Y",
        Decimal(fields["ThresholdAmount"]) if "ThresholdAmount" in fields else None,
    )
    action = code(fields, "PosMaintAction", NEW, REVERSE)
    origin = read_origin(fields)
    if instrument is not None:
        instruction.instrument = completed(instrument, identity)
    if instruction.threshold is not None and transaction_type != EXERCISE:
        raise RefusedError(Reason.INVALID, "ThresholdAmount(834) is only for an exercise: PosTransType(709) 1")
    if action in (NEW, REPLACE):
        check_request(fields, owner, known, identity)
        instruction.cash = _cash(fields, transaction_type) if "NoPosAmt" in fields else ()
    elif _REFERENCES.isdisjoint(fields) and any(Decimal(row.get("PosAmt", 0)) for row in fields.get("NoPosAmt", ())):
        text = "PosAmt(708) is undone only by reference: give OrigPosReqRefID(713) or PosMaintRptRefID(714)"
        raise RefusedError(Reason.MISSING, text)
    return Maintenance(action, instruction, fields.get("OrigPosReqRefID"), fields.get("PosMaintRptRefID"), origin)
