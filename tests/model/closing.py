"""The close, and the money that it pays."""

from collections import Counter, defaultdict
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from tests.model.fields import is_weekend
from tests.model.ledger import LONG, SHORT, require
from tests.model.maintenance import standing

AUTOMATIC = Decimal("0.01")


def money(market, instrument, position, date):
    """What a close of the date would pay, without zeros. Nothing, if it could not be worked out."""
    terms, amounts = market.terms[instrument], {}

    def since(name, side=LONG):
        return position.total(name, date, side, after=market.closed)

    if terms.kind == "FUT" and (price := market.price(instrument, date)) is not None:
        long, short = (position.final(market.closed, side) + since("adjusted", side) for side in (LONG, SHORT))
        prior = market.prior_price(instrument, market.first_open() or min(position.first_booked, date))
        amounts["SMTM"] = 0 if prior is None else (long - short) * (price - prior) * terms.multiplier
        amounts["TVAR"] = (since("bought") * price - since("paid")) * terms.multiplier
        amounts["FMTM"] = amounts["SMTM"] + amounts["TVAR"]
    elif instrument.put_or_call and terms.multiplier:
        amounts["PREM"] = -since("paid") * terms.multiplier
        size = (since("EX") - since("AS", SHORT)) * terms.multiplier
        if terms.cash_settled and since("EX") + since("AS", SHORT):
            if (price := market.underlying_price(instrument, date)) is None:
                return {}
            amounts["SETL"] = size * market.in_the_money(instrument, price)
        elif not terms.cash_settled and terms.kind != "OOF":
            amounts["SETL"] = size * instrument.strike * (-1 if instrument.put_or_call == "1" else 1)
    return {name: amount for name, amount in amounts.items() if amount}


def pro_rata(exercised, shorts):
    total = sum(shorts.values())
    exercised = min(exercised, total)
    exact = {owner: Fraction(exercised * short) / Fraction(total) for owner, short in shorts.items()}
    shares = {owner: int(share) for owner, share in exact.items()}
    in_line = sorted(shorts, key=lambda owner: (shares[owner] - exact[owner], -shorts[owner], owner))
    for owner in in_line[: int(exercised) - sum(shares.values())]:
        shares[owner] += 1
    return {owner: share for owner, share in shares.items() if share}


def _check_needs(market, instrument, position, date):
    def since(*names):
        return any(position.total(name, date, side, market.closed) for name in names for side in (LONG, SHORT))

    terms = market.terms[instrument]
    held = any(position.final(day, side) for day in (market.closed, date) for side in (LONG, SHORT))
    if terms.kind == "FUT" and (held or since("TQ", "ASF", "TX")):
        require(market.price(instrument, date) is not None, "missing price")
    if instrument.put_or_call:
        require(terms.multiplier or not since("TQ", "ASF"), "missing terms")
        long = position.final(date, LONG) - position.total("abandoned", date)
        waits = since("waiting") and long > position.total("pledged", date)
        if (market.expiry(instrument, date) <= date and long > 0) or waits or (terms.cash_settled and since("EX")):
            require(terms.underlying, "missing terms")
            require(market.underlying_price(instrument, date) is not None, "missing price")


def _exercise(market, account, option, position, date):
    if not market.terms[option].underlying or (price := market.underlying_price(option, date)) is None:
        return
    worth, expires = market.in_the_money(option, price), market.expiry(option, date) <= date
    if expires:
        account.post(option, date, "pledged", -position.total("pledged", date))

    def unabandoned():
        return position.unpledged(date) - position.total("abandoned", date)

    for day in sorted(day for day in position.days if market.closed < day <= date):
        for request in standing(account, option, day, "exercise"):
            waiting = sum(entry[3] for entry in request.entries if entry[2] == "waiting")
            if waiting and worth >= request.fields.number(834) and unabandoned() > 0:
                account.exercise(option, date, min(waiting, unabandoned()))
    is_automatic = worth > 0 if market.terms[option].kind == "OOF" else worth >= AUTOMATIC
    if expires and is_automatic and unabandoned() > 0:
        account.exercise(option, date, unabandoned())


def _lapse(account, instrument, position, date):
    account.post(instrument, date, "PA", -position.final(date, LONG), -position.final(date, SHORT))
    for name in ("pledged", "abandoned"):
        account.post(instrument, date, name, -position.total(name, date))


class Close(NamedTuple):
    """What a close did, which is all that a reopening has to take back."""

    date: str
    entries: dict  # by owner
    assignments: dict  # by owner and series


def close(market, accounts, date):
    def everything():
        """By instrument, since the order of deliveries can change how much is netted."""
        found = [(o, a, instrument, p) for o, a in accounts.items() for instrument, p in a.positions.items()]
        return sorted(found, key=lambda each: str(each[2]))

    for _, _, instrument, position in everything():
        _check_needs(market, instrument, position, date)
    for account in accounts.values():
        account.entries = []
    exercised, shorts, assignments = Counter(), defaultdict(dict), {}
    for owner, account, instrument, position in everything():
        if instrument.put_or_call:
            _exercise(market, account, instrument, position, date)
            exercised[instrument] += position.total("EX", date, after=market.closed)
            if short := position.final(date, SHORT):
                shorts[instrument][owner] = short
    for series, quantity in exercised.items():
        for owner, share in pro_rata(quantity, shorts[series]).items():
            accounts[owner].assign(series, date, share)
            assignments[owner, series] = share
    for _, account, instrument, position in everything():
        if market.expiry(instrument, date) <= date and any(position.rows(date)["FIN"]):
            _lapse(account, instrument, position, date)
        account.mend(instrument, date)
        position.money[date] = money(market, instrument, position, date)
    if "" < market.first_open() < date:
        market.events.add("several dates")
    if is_weekend(date):
        market.events.add("weekend close")
    if any(market.expiry(series, date) < series.maturity for _, series in assignments):
        market.events.add("weekend expiry")
    market.set_closes([*market.closes, (date, market.number)])
    return Close(date, {owner: account.entries for owner, account in accounts.items()}, assignments)


def reopen(market, accounts, last):
    """Take a close back. Return the owners and instruments of the positions that it had changed or paid."""
    market.set_closes(market.closes[:-1])
    changed = set()
    for owner, account in accounts.items():
        account.entries = []
        account.reverse(last.entries.get(owner, ()))
        booked = {instrument for instrument, _, _, *sides in account.entries if any(sides)}
        for instrument, position in account.positions.items():
            if position.money.pop(last.date, None) or instrument in booked:
                for date in position.onward(last.date):
                    if (taken_back := -position.on(date, "put back")) > 0:  # by later input, so not a second time
                        account.put_back(instrument, date, taken_back)
                account.mend(instrument, last.date)
                changed.add((owner, instrument))
    return changed
