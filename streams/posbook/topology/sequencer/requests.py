"""ALs and ANs. Each goes into the journal, even when it is refused here, so that a keeper answers it in its turn."""

from functools import partial
from hashlib import sha256

from msgspec import structs

from posbook.book.dates import check_not_far_ahead
from posbook.book.history import EVERY_FIRM
from posbook.book.maintenance import NEW, REPLACE
from posbook.book.occ import completed
from posbook.book.owner import Owner
from posbook.book.refusals import Reason, Refusal, RefusedError
from posbook.book.rights import Right
from posbook.formats.report_files import FILE_FORMAT_OF
from posbook.messages.instruments import TERMS, read_instrument
from posbook.messages.maintenance_requests import read_maintenance
from posbook.messages.message import Message
from posbook.messages.origins import CLEARING_ORGANIZATION, party_with_role, read_origin
from posbook.messages.position_requests import UNSUBSCRIBE, asks_for_history, check_position_request, warnings
from posbook.messages.replies import UNKNOWN_SENDER
from posbook.messages.required import required
from posbook.settings.destinations import choose
from posbook.storage.codec import Codec
from posbook.topology.records.bundles import encode
from posbook.topology.records.journal import MAX_COMMAND_BYTES, FileOrder, Maintain, Request
from posbook.topology.sequencer import addresses, origins, subscriptions, terms
from posbook.topology.sequencer.context import Arrival, SequencerContext
from posbook.topology.sequencer.waiting import ForVerdict

_MAY_MISS_INPUT = "an open transaction blocks an input topic, so input that was sent earlier may not be counted"
_NEVER_ECHOED = ("Text", "EncodedText", "XmlData", "SecureData")
_WAITS = b"waits"  # the latest close's number, and the waits since
_MOST_WAITS = 200
_COUNTS: Codec[tuple[int, int]] = Codec(tuple[int, int], version=2)
_GROUPS = frozenset({"NoUnderlyings", "NoLegs"})


def _owner(context: SequencerContext, message: Message, refusal: Refusal | None) -> tuple[Owner, Refusal | None]:
    fields = message.fields
    sender = fields.get("SenderCompID")
    owner = None
    try:
        if refusal is not None:
            raise RefusedError(refusal.reason, refusal.text)
        if sender is None:
            raise RefusedError(Reason.MISSING, "SenderCompID(49) is missing")
        owner = context.ownership.owner(sender, fields)
        if owner.account is None and message.kind == "AL":
            owner = Owner(owner.firm, owner.firm)
        context.ownership.check_may_touch(sender, owner)
    except RefusedError as refused:
        refusal = refused.refusal
        if message.fault is not None and refusal.reason is Reason.MISSING:  # it may be missing because it was faulty
            refusal = Refusal(Reason.INVALID, message.fault)
        return owner or Owner(sender or UNKNOWN_SENDER, fields.get("Account")), refusal
    return owner, None


def _encoded(command: Maintain | Request) -> bytes:
    """Refuses a command whose replies might not fit into a record."""
    encoded = encode(command)
    if len(encoded) <= MAX_COMMAND_BYTES:
        return encoded
    fields = command.message.fields
    for name in fields.keys() & _NEVER_ECHOED:  # its hash tells a retry just as well
        fields[name] = sha256(encode(fields[name])).hexdigest()
    if (size := len(encode(command))) > MAX_COMMAND_BYTES:
        command.message.fields = {name: value for name, value in fields.items() if isinstance(value, str)}
        text = f"the message's fields take {size} bytes; a reply can echo {MAX_COMMAND_BYTES}"
        command.refusal = command.refusal or Refusal(Reason.LIMIT, text)
    return encode(command)


def take_maintenance(context: SequencerContext, arrival: Arrival) -> None:
    """Take a Position Maintenance Request (AL)."""
    message, record = arrival.message, arrival.record
    owner, refusal = _owner(context, message, arrival.refusal)
    rights = context.ownership.rights_of(message.fields.get("SenderCompID"))
    command = Maintain(context.number, record.time_ms, owner, message, refusal, rights)
    encoded = _encoded(command)
    if command.refusal is None:
        try:
            if _says_something_new(context, command):
                _learn_from(context, command)
                encoded = encode(command)
        except RefusedError:
            pass  # the keeper says what is wrong with it
    context.journal.add(owner.key(), encoded)
    if refusal is None:
        addresses.note(context, message)


def _says_something_new(context: SequencerContext, command: Maintain) -> bool:
    """Most ALs name only what the sequencer knows already, and need not be read in full."""
    fields, is_operator = command.message.fields, command.rights.is_operator
    is_simple = fields.keys().isdisjoint(_GROUPS) and party_with_role(fields, CLEARING_ORGANIZATION) is None
    of_account = (command.owner, fields.get("AccountType"))
    of_terms = tuple(map(fields.get, TERMS)) if is_operator else ()
    if is_simple and of_account in context.nothing_new and of_terms in context.nothing_new:
        return False
    origin, named = read_origin(fields), read_instrument(fields)
    instrument = None if named is None else completed(named, context.rules.identity)
    if origin is not None and not origins.is_noted(context, command.owner, instrument, origin):
        return True
    if is_operator and instrument is not None and terms.taught_by(context, instrument):
        return True
    if is_simple:
        context.note_nothing_new(of_account, of_terms)
    return False


def _learn_from(context: SequencerContext, command: Maintain) -> None:
    """Note whose business an AL says it is, and what terms an operator's adds. Only its keeper can accept it.

    So the sequencer waits for the keeper's verdict before it believes new terms. But loading a book would then take
    a round trip for each series. So for a request that only adds, it waits only if the series is already known, and
    only so many times between two closes.
    """
    message, agrees = command.message, True
    content = read_maintenance(message, command.owner, context.rules.identity, partial(terms.known_terms, context))
    instruction, date = content.instruction, required(message.fields, "ClearingBusinessDate")
    context.calendar.check_open(date)
    check_not_far_ahead(date, command.time_ms, context.rules)
    if content.origin is not None:
        may_correct = command.rights.is_operator and content.is_correction()
        agrees = origins.note(context, command.owner, instruction.instrument, content.origin, may_correct)
    if command.rights.is_operator and instruction.instrument is not None and content.action in (NEW, REPLACE):
        changes = terms.taught_by(context, instruction.instrument)
        if not changes:
            return
        is_known = any(terms.is_known(context, series) for series in changes)
        if agrees and content.is_sure_to_book() and not (is_known and _may_wait(context)):
            terms.keep_lessons(context, changes, None if is_known else command.owner)
        else:
            command.tells_verdict = True
            context.wait_for(ForVerdict(instruction.instrument))


def _may_wait(context: SequencerContext) -> bool:
    """Count a wait for a request that only adds, unless there have been too many since the latest close."""
    latest = context.calendar.closes[-1].number if context.calendar.closes else 0
    since, count = _COUNTS.get(context.table, _WAITS) or (0, 0)
    count = count if since == latest else 0
    context.table.put(_WAITS, _COUNTS.encode((latest, min(count + 1, _MOST_WAITS))))
    return count < _MOST_WAITS


def take_position_request(context: SequencerContext, arrival: Arrival) -> None:
    """Take a Request for Positions (AN)."""
    message, record = arrival.message, arrival.record
    owner, refusal = _owner(context, message, arrival.refusal)
    is_history = asks_for_history(message.fields)
    if context.sender(message.fields.get("SenderCompID")).style == "balances" and not is_history:
        message.dialect = structs.replace(message.dialect, balances=True)
    request = Request(context.number, record.time_ms, owner, message, refusal)
    _encoded(request)
    if request.refusal is None:
        try:
            _plan(context, request, record.incomplete)
        except RefusedError as refused:
            request.refusal = refused.refusal
    if request.refusal is None and request.subscription != UNSUBSCRIBE:
        context.journal.route(request.scope, encode(request))
    else:
        context.journal.add(owner.key(), encode(request))
    if refusal is None and not is_history:
        addresses.note(context, message)


def _plan(context: SequencerContext, request: Request, may_miss_input: bool) -> None:
    fields = request.message.fields
    context.ownership.rights_of(request.sender).check(Right.REQUEST)
    options = check_position_request(
        request.message, request.as_balances, request.time_ms, context.rules, context.calendar
    )
    request.subscription = options.subscription
    request.warnings = [_MAY_MISS_INPUT] * may_miss_input + warnings(fields, context.calendar)
    request.ids_on_updates = context.sender(request.sender).request_id_on_updates
    if request.owner.account is None:
        request.accounts = context.ownership.accounts_allowed(request.sender)
    if options.out_of_band and options.subscription != UNSUBSCRIBE:
        request.file = file_order(context, request.sender, request.message)
    if asks_for_history(fields):
        if request.owner.account is None:
            raise RefusedError(Reason.MISSING, "Account(1) is missing: a history is of one account")
        request.from_operator = context.ownership.is_operator(request.sender)
        request.is_broadcast = request.owner.firm == EVERY_FIRM
    request.via_assembler = request.file is not None or request.scope.account is None
    if options.subscription:
        subscriptions.take(context, request)


def file_order(context: SequencerContext, sender: str, message: Message) -> FileOrder:
    """Return where and how a report file is to be written. 726 only ever picks among the settings' destinations."""
    destinations, asked = context.settings.destinations, message.fields.get("ResponseDestination")
    name, own_format = (
        choose(destinations, sender, asked, context.sender(sender).destination),
        FILE_FORMAT_OF[message.dialect.format],
    )
    if name is not None:
        return FileOrder(name, (destinations[name].format or own_format) + ".gz" * destinations[name].gzip)
    if asked is not None:
        raise RefusedError(
            Reason.UNAUTHORIZED, "ResponseDestination(726) is not a destination arranged for this sender"
        )
    return FileOrder(None, own_format)
