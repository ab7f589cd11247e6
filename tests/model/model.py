"""A naive book that follows docs/rules/. It imports nothing of the product, and reads what the generator writes."""

from typing import NamedTuple

from tests.model import closing
from tests.model.fields import Fields, instrument_in, midnight_ms, terms_in
from tests.model.ledger import Account, RefusedError, require
from tests.model.maintenance import maintain, standing
from tests.model.market import Market
from tests.model.trades import Trades


class Report(NamedTuple):
    date: str
    rows: dict  # {"FIN": (long, short), ...}
    pledged: object
    money: dict  # without zeros


class Outcome(NamedTuple):
    status: str = "accepted"  # or warned, or refused
    reason: str | None = None
    reports: dict | None = None  # of an AN, by owner and instrument
    trades: tuple = ()  # of 724=1: owner, instrument, signed quantity and price
    assignments: dict | None = None  # of a close, by owner and series; a reopening's are negative
    changed: set | None = None  # the owners and instruments that a reopening changed


class Model:
    """An owner is a pair of firm and account."""

    def __init__(self, gross_accounts=None, max_days_ahead=10):
        self.gross_accounts, self.max_days_ahead = gross_accounts or {}, max_days_ahead
        self.market, self.accounts = Market(), {}
        self.trades = Trades(self.market, self.account)
        self.subscriptions = {}  # sender and 710: the AN
        self.last_close = None  # while it can be reopened

    def account(self, owner):
        if owner not in self.accounts:
            self.accounts[owner] = Account(self.market, owner, owner[1] in self.gross_accounts.get(owner[0], ()))
        return self.accounts[owner]

    def apply(self, text, time_ms):
        """Return what a message does. It teaches the terms of a series that has none, unless it is refused."""
        fields, self.market.steps, self.market.events = Fields.of(text), [], set()
        self.market.number += 1
        instrument, terms = instrument_in(fields), self.market.terms
        if teaches := fields[35] != "AN" and fields[231] and not terms[instrument].multiplier:
            terms[instrument] = terms_in(fields)
        handlers = {"AL": self._maintain, "AE": self._trade, "AN": self._ask, "W": self._price, "h": self._close}
        try:
            date = fields[715] or fields[75] or fields[272]
            require(not date or midnight_ms(date) <= time_ms + self.max_days_ahead * 86_400_000, "too far ahead")
            outcome = handlers.get(fields[35], self._define)(fields)
        except RefusedError as refusal:
            outcome = Outcome("refused", str(refusal))
        if teaches and outcome.status == "refused":
            del terms[instrument]
        elif teaches and fields[35] != "d":
            self.market.events.add("terms taught")
        return outcome

    def _define(self, fields):
        self.market.terms[instrument_in(fields)] = terms_in(fields)
        return Outcome()

    def _price(self, fields):
        prices, date = self.market.prices[instrument_in(fields)], fields[272]
        require(date > self.market.closed or date not in prices, "closed date")
        require(self.market.agrees(fields), "other terms")
        prices[date] = fields.number(270)
        return Outcome(reason="late" if date <= self.market.closed else None)

    def _maintain(self, fields):
        firm = fields[448] or fields[49]
        return Outcome(*maintain(self.account((firm, fields[1] or firm)), fields))

    def _trade(self, fields):
        return Outcome(reason=self.trades.report(fields))

    def _close(self, fields):
        if fields[340] == "2":
            return self._reopen(fields[75])
        if fields[75] <= self.market.closed:
            return Outcome(reason="already closed")
        if fields[340] == "5":
            return Outcome(reason="dry run")
        self.last_close = closing.close(self.market, self.accounts, fields[75])
        return Outcome(reason="closed", assignments=self.last_close.assignments)

    def _reopen(self, date):
        require(date == self.market.closed, "not the latest close")
        require(self.last_close, "a second reopening")
        last, self.last_close = self.last_close, None
        taken_back = {place: -quantity for place, quantity in last.assignments.items()}
        self.market.events |= {"reopening", "assignment taken back"} if taken_back else {"reopening"}
        changed = closing.reopen(self.market, self.accounts, last)
        return Outcome(reason="reopened", assignments=taken_back, changed=changed)

    def _ask(self, fields):
        name, level, reason = (fields[49], fields[710]), fields[724] or "0", None
        if fields[263] == "2":
            require(self.subscriptions.pop(name, None), "no subscription")
            return Outcome(reason="ended", reports={})
        require(level in ("0", "1", "2", "3", "4", "8"), "unsupported")
        if fields[263] == "1":
            reason = "replaced" if name in self.subscriptions else "subscribed"
            self.subscriptions[name] = fields
        firm, reports, trades = fields[448] or fields[49], {}, []
        for owner in [(firm, fields[1])] if fields[1] else [owner for owner in self.accounts if owner[0] == firm]:
            account = self.account(owner)
            date = fields[715] or max(account.latest, self.market.first_open())
            for instrument in account.positions:
                if self.matches(fields, owner, instrument) and (report := self._at(level, owner, instrument, date)):
                    reports[owner, instrument] = report
            for fill in account.trades.get(date, ()) if level == "1" else ():
                if fill.standing and self.matches(fields, owner, fill.instrument):
                    trades.append((owner, fill.instrument, fill.signed, fill.price))
        return Outcome(reason=reason or ("found" if reports else "nothing"), reports=reports, trades=tuple(trades))

    def matches(self, request, owner, instrument):
        terms = self.market.terms[instrument]
        known = {1: owner[1], 55: instrument.symbol, 200: instrument.maturity, 201: instrument.put_or_call}
        known |= {167: terms.kind, 15: terms.currency, 311: terms.underlying and terms.underlying.symbol}
        same_firm = owner[0] == (request[448] or request[49])
        return same_firm and all(request[tag] in (None, value) for tag, value in known.items())

    def report(self, owner, instrument, date):
        position = self.account(owner).positions[instrument]
        money = position.money.get(date, {})
        if date > self.market.closed and self.market.price(instrument, date) is not None:
            money = closing.money(self.market, instrument, position, date)
        return Report(date, position.rows(date), position.total("pledged", date), money)

    def _at(self, level, owner, instrument, date):
        account = self.accounts[owner]
        if level == "8":
            for request in standing(account, instrument, date, "large trader")[-1:]:
                sides = (request.fields.number(704) or 0, request.fields.number(705) or 0)
                return Report(date, {request.fields[703]: sides}, 0, {})
            return None
        report = self.report(owner, instrument, date)
        wanted = {
            "2": "EX" in report.rows,
            "3": "AS" in report.rows,
            "4": report.money or "TX" in report.rows or "TA" in report.rows,
        }
        unseen = (account.positions[instrument].on(date, name) for name in ("activity", "put back"))
        active = any(map(any, report.rows.values())) or any(unseen)
        return report if wanted.get(level, active or report.money) else None

    def positions(self, owner, date):
        """The account's report on any date, by instrument."""
        found = {instrument: self._at("0", owner, instrument, date) for instrument in self.account(owner).positions}
        return {instrument: report for instrument, report in found.items() if report}
