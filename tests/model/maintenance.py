"""What an AL does to an account."""

from dataclasses import dataclass, field

from tests.model.fields import Fields, business_day, instrument_in
from tests.model.ledger import DISPOSITIONS, LONG, SHORT, RefusedError, require

KINDS = {"1": "exercise", "2": "abandon", "3": "adjust", "4": "net", "5": "pledge", "6": "large trader"}
KINDS |= {"15": "net", "16": "net"}
KEPT = (715, 834, 703, 704, 705)


@dataclass(eq=False, slots=True)
class Request:
    fields: Fields  # the few that are needed later
    content: int  # a hash
    number: int
    status: str = "refused"
    standing: bool = False
    entries: list = field(default_factory=list)


def kind_of(fields):
    says_so = fields[712] in ("1", "2") or fields[703] in DISPOSITIONS or fields[720] == "Y"
    if fields[709] in ("3", "4") and fields[718] in (None, "0") and says_so:
        return "disposition"
    return KINDS.get(fields[709])


def maintain(account, fields):
    """Returns the status and its reason."""
    same_id = account.requests[fields[49], fields[710]] if fields[710] else []
    content = hash(tuple(fields.pairs))
    for earlier in same_id:
        if earlier.fields[715] == fields[715]:
            if earlier.content == content:
                return earlier.status, "retry"
            return "refused", "id in use"
    require(fields[715] > account.market.closed, "closed date")  # its id stays free, for after a reopening
    request = Request(Fields(pair for pair in fields.pairs if pair[0] in KEPT), content, account.market.number)
    try:
        warning = _apply(account, request, fields)
        request.status, reason = "warned" if warning else "accepted", warning
    except RefusedError as refusal:
        reason = str(refusal)
    same_id.append(request)
    return request.status, reason


def _apply(account, request, fields):
    warning = None
    instrument, date, kind = instrument_in(fields), fields[715], kind_of(fields)
    require(kind, "unsupported")
    require(fields[712] in ("3", "4") or account.market.agrees(fields), "other terms")
    require(account.agrees(fields[581]) or _is_correction(fields), "other account type")
    undone = [] if fields[712] == "1" else _named(account, fields)
    adds = fields[712] in ("1", "2")
    with account.whole():
        since = undone[0].number if fields[713] and undone else account.total_began.get((instrument, date, kind), 0)
        account.undo([entry for earlier in undone for entry in earlier.entries], since)
        start = len(account.entries)
        if adds:
            warning = _EFFECTS[kind](account, instrument, date, fields)
            account.post(instrument, date, "activity", kind in ("adjust", "net", "disposition", "pledge"))
        request.entries = account.entries[start:]
    account.keep_type(fields[581])
    if fields[712] != "1" and not fields[713]:
        account.total_began[instrument, date, kind] = request.number
    for earlier in undone:
        earlier.standing = False
    if adds:
        request.standing = True
        account.by_position[instrument, date, kind].append(request)
    return warning


def _is_correction(fields):
    """Every sender of these stories is an operator."""
    is_addition = (fields[709], fields[712], fields[718]) == ("3", "1", "1")
    return is_addition and not (fields.number(704) or fields.number(705))


def standing(account, instrument, date, kind):
    return [request for request in account.by_position.get((instrument, date, kind), ()) if request.standing]


def _named(account, fields):
    if fields[713] is None:
        found = standing(account, instrument_in(fields), fields[715], kind_of(fields))
        require(found or fields[712] == "2", "nothing to undo")
        return found
    found = [r for r in account.requests.get((fields[49], fields[713]), ()) if r.fields[715] > account.market.closed]
    require(found, "unknown reference")
    require(found[-1].standing, "reference does not stand")
    return found[-1:]


def _sides(fields):
    require(len(fields.group(703)) == 1, "not one row")
    return fields.number(704), fields.number(705)


def _adjust(account, instrument, date, fields):
    position, change = account.positions[instrument], [0, 0]
    for side, quantity in enumerate(_sides(fields)):
        if quantity is not None:
            so_far = position.rows(date)["SOD"][side] + position.on(date, "adjusted", side)
            change[side] = {"1": quantity, "2": -quantity, "3": quantity - so_far}[fields[718]]
    account.post(instrument, date, "PA", *change)
    account.post(instrument, date, "adjusted", *change)


def _net(account, instrument, date, fields):
    position, how = account.positions[instrument], {"15": "2", "16": "1"}.get(fields[709], fields[718])
    given = {side: quantity for side, quantity in enumerate(_sides(fields)) if quantity is not None}
    if how == "3":
        amounts = {position.final(date, side) - quantity for side, quantity in given.items()}
    else:
        amounts = {quantity if how == "2" else -quantity for quantity in given.values() if quantity} or {0}
    require(len(amounts) == 1, "sides disagree")
    (amount,) = amounts
    require(
        amount >= 0 or -amount <= position.on(date, "netted") - position.on(date, "put back"), "more than was netted"
    )
    account.net(instrument, date, amount)


def _dispose(account, instrument, date, fields):
    position, start = account.positions[instrument], len(account.entries)
    for row in fields.group(703):
        require(row[703] in DISPOSITIONS, "not a disposition")
        account.post(instrument, date, row[703], row.number(704) or 0, row.number(705) or 0)
    if fields[720] == "Y":
        for name, sides in position.dispositions(business_day(date, -1)).items():
            account.post(instrument, date, name, *sides)
    for side in (LONG, SHORT):
        if any(entry[3 + side] for entry in account.entries[start:]):
            disposed = sum(position.on(date, name, side) for name in DISPOSITIONS)
            require(disposed <= position.final(date, side), "more than the position")


def _long_change(fields, so_far):
    long, short = _sides(fields)
    require(not short, "a short quantity")
    require(long is not None and (long > 0 or (long == 0 and fields[718] == "3")), "no quantity")
    return {"2": -long, "3": long - so_far}.get(fields[718], long)


def _set_aside(name, account, instrument, date, fields):
    position = account.positions[instrument]
    change = _long_change(fields, position.total(name, date))
    require(change <= 0 or change <= position.free(date), "more than is free")
    account.post(instrument, date, name, change)


def _pledge(account, instrument, date, fields):
    _set_aside("pledged", account, instrument, date, fields)


def _abandon(account, instrument, date, fields):
    require(instrument.put_or_call, "not an option")
    _set_aside("abandoned", account, instrument, date, fields)


def _exercise(account, option, date, fields):
    market, position = account.market, account.positions[option]
    terms = market.terms[option]
    require(option.put_or_call, "not an option")
    require(terms.multiplier and terms.underlying, "unknown terms")
    require(date <= market.expiry(option), "expired")
    require(date == market.expiry(option) or not terms.european, "European")
    quantity = _long_change(fields, position.on(date, "EX") + position.on(date, "waiting"))
    require(quantity > 0, "an exercise only rises")
    require(quantity % 1 == 0 or position.final(date, LONG) % 1, "a fraction")
    require(quantity <= position.free(date), "more than is free")
    if fields[834] is not None:
        account.post(option, date, "waiting", quantity)
        return None
    account.exercise(option, date, quantity)
    prices = market.prices[terms.underlying]
    if prices and fields[719] != "Y" and market.in_the_money(option, prices[max(prices)]) < 0:
        return "out of the money"
    return None


def _submit(account, instrument, date, fields):
    given = tuple(quantity or 0 for quantity in _sides(fields))
    return None if given == account.positions[instrument].rows(date)["FIN"] else "differs from the book"


_EFFECTS = {
    "exercise": _exercise,
    "abandon": _abandon,
    "adjust": _adjust,
    "net": _net,
    "disposition": _dispose,
    "pledge": _pledge,
    "large trader": _submit,
}
