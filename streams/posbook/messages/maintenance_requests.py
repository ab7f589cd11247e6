"""A Position Maintenance Request (AL), read for the book."""

from contextlib import suppress
from decimal import Decimal
from functools import partial

from posbook.book.instructions import DISPOSITION, FINAL, Instruction, RequestedRow
from posbook.book.maintenance import NEW, REVERSE, Maintenance, Submission
from posbook.book.owner import Owner
from posbook.book.postings import ByRequest
from posbook.book.refusals import Reason, Refusal, RefusedError
from posbook.messages.digests import digest, matches_digest
from posbook.messages.instruments import read_instrument
from posbook.messages.message import Fields, Message
from posbook.messages.required import check_readable, code, kept_text, required


def read_submission(message: Message, number: int, time_ms: int, owner: Owner, refusal: Refusal | None) -> Submission:
    """Return an AL as the book takes it. `refusal` is the sequencer's, if it has one."""
    fields, instrument = message.fields, None
    content: Maintenance | Refusal
    try:
        check_readable(message)
        content = _maintenance(fields)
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
    request.text, request.refusal = kept_text(fields), refusal
    return Submission(number, time_ms, owner, request, instrument, content, partial(matches_digest, message))


def _maintenance(fields: Fields) -> Maintenance:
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
    return Maintenance(action, instruction, fields.get("OrigPosReqRefID"), fields.get("PosMaintRptRefID"))
