"""The message that books each item."""

from hashlib import blake2b

from msgspec import msgpack

from posbook.client.loading.items import Content, Item
from posbook.messages.instruments import instrument_fields
from posbook.messages.message import Fields
from posbook.messages.ownership import CLEARING_FIRM

KINDS = {Content.DEFINITIONS: "d", Content.POSITIONS: "AL", Content.PRICES: "W"}

_encode_sorted = msgpack.Encoder(order="deterministic").encode


def _owner(item: Item) -> Fields:
    party = {"PartyID": item.firm, "PartyIDSource": "D", "PartyRole": CLEARING_FIRM}
    return {"ClearingBusinessDate": item.date, "NoPartyIDs": [party], "Account": item.account}


def adjustment(item: Item, attempt: int) -> Fields:
    """Return an AL that sets both sides.

    Its id is made of its content and `attempt`, so that sending it again is a retry.
    """
    fields = _owner(item) | instrument_fields(item.instrument)
    fields |= {"PosTransType": "3", "PosMaintAction": "1", "AdjustmentType": "3"}
    fields["NoPositions"] = [{"PosType": "PA", "LongQty": item.long or "0", "ShortQty": item.short or "0"}]
    fields["PosReqID"] = f"load-{blake2b(_encode_sorted(fields), digest_size=12).hexdigest()}-{attempt}"
    return fields


def reference(item: Item, request_id: str) -> Fields:
    """Return the fields of the message that sets a price (W) or defines an instrument (d)."""
    fields = instrument_fields(item.instrument)
    if item.content is Content.DEFINITIONS:
        return fields | {"SecurityResponseID": request_id}
    entry = {"MDEntryType": "6", "MDEntryPx": item.price, "MDEntryDate": item.date}
    return fields | {"MDReqID": request_id, "NoMDEntries": [entry]}


def inquiry(item: Item, request_id: str) -> Fields:
    """Return an AN for the item's account and date."""
    return _owner(item) | {"PosReqID": request_id, "PosReqType": "0"}
