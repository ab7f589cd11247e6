"""Which subscriptions there are, so that they can be counted, replaced and ended."""

import logging
import time

from msgspec import Struct

from posbook.book.owner import Owner
from posbook.book.refusals import Reason, Refusal, RefusedError
from posbook.book.rights import Right
from posbook.messages.message import Dialect, Message
from posbook.messages.position_requests import SUBSCRIBE, UNSUBSCRIBE
from posbook.storage.codec import NUMBER, Codec
from posbook.topology.records.bundles import encode
from posbook.topology.records.journal import Request, Unsubscribe
from posbook.topology.sequencer import addresses
from posbook.topology.sequencer.context import SequencerContext

log = logging.getLogger("posbook")

_SUBSCRIPTION = b"s"  # sender, request id
_COUNT = b"k"  # sender
_RIGHTS_CHANGED = Refusal(Reason.UNAUTHORIZED, "the subscription has ended, since this sender's rights have changed")


class _Subscribed(Struct, array_like=True, omit_defaults=True):
    number: int
    owner: Owner
    scope: Owner
    via_assembler: bool
    accounts: tuple[str, ...] | None = None  # those of a firm that the sender was allowed; None is all


_SUBSCRIBED: Codec[_Subscribed] = Codec(_Subscribed)


def _key(sender: str, request_id: str | None) -> bytes:
    return _SUBSCRIPTION + f"{sender}\0{request_id}".encode()


def _count(context: SequencerContext, sender: str) -> int:
    return NUMBER.get(context.table, _COUNT + sender.encode()) or 0


def _change_count(context: SequencerContext, sender: str, by: int) -> None:
    context.table.put(_COUNT + sender.encode(), NUMBER.encode(_count(context, sender) + by))


def _end(context: SequencerContext, sender: str, key: bytes, subscribed: _Subscribed) -> None:
    context.journal.route(subscribed.scope, encode(Unsubscribe(subscribed.owner, subscribed.number)))
    context.table.delete(key)
    _change_count(context, sender, -1)


def take(context: SequencerContext, request: Request) -> None:
    """Take a request that starts, replaces or ends a subscription."""
    key, limit = _key(request.sender, request.request_id), context.settings.max_subscriptions_per_sender
    old = _SUBSCRIBED.get(context.table, key)
    if old is None and request.subscription == UNSUBSCRIBE:
        raise RefusedError(Reason.REFERENCE, f"there is no subscription with PosReqID(710) {request.request_id}")
    if old is None and _count(context, request.sender) >= limit:
        raise RefusedError(Reason.LIMIT, f"SubscriptionRequestType(263): a sender may have {limit} subscriptions")
    if old is not None:
        _end(context, request.sender, key, old)
        # The old one's last updates must not land after the new one's snapshot, so both take the same way.
        request.via_assembler |= old.via_assembler
        request.is_broadcast = old.scope.account is None
    if request.subscription == SUBSCRIBE:
        new = _Subscribed(request.number, request.owner, request.scope, request.via_assembler, request.accounts)
        context.table.put(key, _SUBSCRIBED.encode(new))
        _change_count(context, request.sender, 1)


def end_those_no_longer_allowed(context: SequencerContext) -> None:
    """End the subscriptions that `[senders]` no longer allows. A sender that is still listed is told."""
    for key, value in list(context.table.scan(_SUBSCRIPTION)):
        sender, _, request_id = key[len(_SUBSCRIPTION) :].decode().partition("\0")
        subscribed = _SUBSCRIBED.decode(value)
        if _is_allowed(context, sender, subscribed):
            continue
        _end(context, sender, key, subscribed)
        log.warning("ending the subscription %r of %r, which [senders] no longer allows", request_id, sender)
        if sender in context.settings.senders:
            ours = Message("AN", {"TargetCompID": context.settings.comp_id}, Dialect())
            message = addresses.recipient(context, sender, ours)
            message.fields["PosReqID"] = request_id
            context.outbox.reject(context.table, message, int(time.time() * 1000), _RIGHTS_CHANGED)


def _is_allowed(context: SequencerContext, sender: str, subscribed: _Subscribed) -> bool:
    if not context.ownership.may_touch(sender, subscribed.owner) or not context.ownership.rights_of(sender).has(
        Right.REQUEST
    ):
        return False
    allowed = context.ownership.accounts_allowed(sender)
    if allowed is None or subscribed.owner.account is not None:
        return True
    return subscribed.accounts is not None and set(subscribed.accounts) <= set(allowed)
