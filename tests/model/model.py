"""A naive book that follows docs/rules.md. It imports nothing of the product, and reads what the generator writes."""

from typing import NamedTuple

from tests.model import closing
from tests.model.fields import Fields, instrument_in, midnight_ms, terms_in
from tests.model.ledger import Account, Market, RefusedError, require
from tests.model.maintenance import maintain, standing
from tests.model.trades import Trades


class Report(NamedTuple):
    date: str
    rows: dict  # {"FIN": (long, short), ...}
    pledged: object
    money: dict  # without zeros


class Outcome(NamedTuple):
    status: str = "accepted"  # or warned, or refused
    reason: str | None = None
    refusing: tuple = ()  # the owners that refused their side of a trade
    reports: dict | None = None  # of an AN, by owner and instrument
    trades: tuple = ()  # of 724=1: owner, instrument, signed quantity and price
    assignments: dict | None = None  # of a close that closed, by owner and series


class Model:
    """An owner is a pair of firm and account."""

    def __init__(self, gross_accounts=None, max_days_ahead=10):
        self.gross_accounts, self.max_days_ahead = gross_accounts or {}, max_days_ahead
        self.market, self.accounts = Market(), {}
        self.trades = Trades(self.market, self.account)
        self.subscriptions = {}  # sender and 710: the AN

    def account(self, owner):
        if owner not in self.accounts:
            self.accounts[owner] = Account(self.market, owner, owner[1] in self.gross_accounts.get(owner[0], ()))
        return self.accounts[owner]

    def apply(self, text, time_ms):
        fields, self.market.steps = Fields.of(text), []
        try:
            date = fields[715] or fields[75] or fields[272]
            require(not date or midnight_ms(date) <= time_ms + self.max_days_ahead * 86_400_000, "too far ahead")
            if fields[35] != "AN" and fields[231]:
                self.market.terms[instrument_in(fields)] = terms_in(fields)
            handlers = {"AL": self._maintain, "AE": self._trade, "AN": self._ask, "W": self._price, "h": self._close}
            return handlers.get(fields[35], self._define)(fields)
        except RefusedError as refusal:
            return Outcome("refused", str(refusal))

    def _define(self, fields):
        self.market.terms[instrument_in(fields)] = terms_in(fields)
        return Outcome()

    def _price(self, fields):
        require(fields[272] > self.market.closed, "closed date")
        self.market.prices[instrument_in(fields)][fields[272]] = fields.number(270)
        return Outcome()

    def _maintain(self, fields):
        firm = fields[448] or fields[49]
        return Outcome(*maintain(self.account((firm, fields[1] or firm)), fields))

    def _trade(self, fields):
        reason, refusing = self.trades.report(fields)
        return Outcome("refused" if refusing else "accepted", reason, tuple(refusing))

    def _close(self, fields):
        if fields[75] <= self.market.closed:
            return Outcome(reason="already closed")
        if fields[340] == "5":
            return Outcome(reason="dry run")
        return Outcome(assignments=closing.close(self.market, self.accounts, fields[75]))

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
        if date > self.market.closed and date in self.market.prices[instrument]:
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
