"""Making a request from values that a person or a program gave."""

import time
import uuid
from datetime import date
from decimal import Decimal
from typing import Any

from posbook.errors import PosbookError
from posbook.messages.dictionary import layout_of
from posbook.messages.message import Dialect, Fields, Format, Limits, Message, Version
from posbook.messages.ownership import CLEARING_FIRM
from posbook.messages.values import normalise, timestamp_at


def new_id() -> str:
    """Return a random request id."""
    return uuid.uuid4().hex[:16]


def _as_text(name: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_given(entry) for entry in value]
    if isinstance(value, float):
        raise PosbookError(f"{name} is a float, which is not exact: give a Decimal, an int or a str")
    if isinstance(value, bool):
        return "Y" if value else "N"
    if isinstance(value, date):
        return value.isoformat()[:10]
    return format(value, "f") if isinstance(value, Decimal) else str(value)


def _given(fields: Fields) -> Fields:
    return {name: _as_text(name, value) for name, value in fields.items() if value is not None}


def request(kind: str, sender: str, target: str, firm: str | None, body: Fields) -> Message:
    """Return a checked FIX message with its header, or raise PosbookError for the first bad field.

    Values that are None are left out. PosReqID(710) is made up where the message has one and none is given.
    """
    now, layout = timestamp_at(int(time.time() * 1000)), layout_of(kind)
    raw: Fields = {"SenderCompID": sender, "TargetCompID": target, "MsgSeqNum": "1", "SendingTime": now}
    raw |= {name: value for name, value in (("PosReqID", new_id()), ("TransactTime", now)) if name in layout.members}
    if firm is not None:
        raw["NoPartyIDs"] = [{"PartyID": firm, "PartyIDSource": "D", "PartyRole": CLEARING_FIRM}]
    faults: list[str] = []
    fields = normalise(layout, raw | _given(body), Limits(), faults)
    if faults:
        raise PosbookError(faults[0])
    return Message(kind, fields, Dialect(Format.FIX, Version.LATEST))
