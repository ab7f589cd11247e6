"""A Position Maintenance Request (AL), read for the book."""

from decimal import Decimal

from posbook.book.instructions import DISPOSITION, FINAL, Instruction, Quantity
from posbook.book.maintenance import NEW, REVERSE, Maintenance, Submission
from posbook.book.owner import Owner
from posbook.book.refusals import Refusal, RefusedError
from posbook.messages.digests import digest
from posbook.messages.instruments import read_instrument
from posbook.messages.message import Fields, Message
from posbook.messages.required import check_readable, code, required


def read_submission(message: Message, number: int, time_ms: int, owner: Owner) -> Submission:
    fields = message.fields
    content: Maintenance | Refusal
    try:
        check_readable(message)
        content = _maintenance(fields)
    except RefusedError as refused:
        if message.fault is not None and "ClearingBusinessDate" not in fields:
            raise
        content = refused.refusal
    date = required(fields, "ClearingBusinessDate")
    sender, request_id = fields["SenderCompID"], fields.get("PosReqID")
    return Submission(number, time_ms, owner, sender, request_id, date, digest(message), content)


def _maintenance(fields: Fields) -> Maintenance:
    transaction_type = int(required(fields, "PosTransType"))
    method = code(fields, "AdjustmentType", DISPOSITION, FINAL, DISPOSITION)
    instrument, quantities = read_instrument(fields), []
    for row in fields.get("NoPositions", ()):
        long, short = row.get("LongQty"), row.get("ShortQty")
        quantities.append(Quantity(row.get("PosType"), long and Decimal(long), short and Decimal(short)))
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
