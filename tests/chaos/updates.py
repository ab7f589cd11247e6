"""The updates that subscribers are owed, worked out from the model as each message is sent."""

from collections import Counter

from tests.model.audit import place_of, report_of, trade_of
from tests.model.fields import business_day
from tests.model.ledger import DISPOSITIONS, SIGNS

_SHOWN = {*SIGNS, *DISPOSITIONS, "pledged"}


class Updates:
    """An AP is known by its message's number, its subscription's, its position, and whether it is a final report.

    A change is reported as of the position's latest day, which the model does not keep. So each day's report will do.
    """

    def __init__(self, model):
        self.model, self.numbers = model, {}
        self.due, self.allowed, self.trades = {}, {}, Counter()

    def outstanding(self):
        return len(self.due) + len(self.trades)

    def expect(self, number, fields, outcome):
        if outcome.reason in ("subscribed", "replaced"):
            self.numbers[fields[49], fields[710]] = number
        for step in self.model.market.steps:
            for name, request in self.model.subscriptions.items():
                if name[0] == step.owner[0] and request[1] in (None, step.owner[1]):
                    self._expect_step(number, name, request, step)
        for name, request in self.model.subscriptions.items():
            if outcome.reason == "closed":
                self._expect_close(number, name, request, fields[75])
            elif outcome.reason == "reopened":
                self._expect_reopening(number, name, request, fields[75], outcome.changed)

    def _owners(self, name, request):
        return [owner for owner in self.model.accounts if owner[0] == name[0] and request[1] in (None, owner[1])]

    def _reports(self, owner, instrument, dates):
        return [self.model.report(owner, instrument, date) for date in dates]

    def _expect_step(self, number, name, request, step):
        last_dates = {}
        for instrument, date, row, *_ in step.entries:
            if row in _SHOWN and self.model.matches(request, step.owner, instrument):
                last_dates[instrument] = max(date, last_dates.get(instrument, ""))
        for instrument, date in last_dates.items():
            dates = self.model.account(step.owner).positions[instrument].onward(date)
            self.due[number, self.numbers[name], (step.owner, instrument), False] = self._reports(
                step.owner, instrument, dates
            )
        for fill, is_cancelled in step.fills if request[724] == "1" else ():
            if self.model.matches(request, step.owner, fill.instrument):
                self.trades[name, (step.owner, fill.instrument, fill.signed, fill.price), is_cancelled] += 1

    def _expect_close(self, number, name, request, date):
        """A position that the close has changed is reported for a later date too, if its account has one."""
        later = [business_day(date, days) for days in (1, 2)]
        for owner in self._owners(name, request):
            for instrument, report in self.model.positions(owner, date).items():
                if self.model.matches(request, owner, instrument):
                    self.due[number, self.numbers[name], (owner, instrument), True] = [report]
                    self.allowed[number, self.numbers[name], (owner, instrument), False] = self._reports(
                        owner, instrument, later
                    )

    def _expect_reopening(self, number, name, request, date, changed):
        """The model keeps no amounts of zero, so any future or option may have had some taken back."""
        for owner in self._owners(name, request):
            for instrument, position in self.model.account(owner).positions.items():
                is_due = (owner, instrument) in changed
                if (is_due or instrument.maturity) and self.model.matches(request, owner, instrument):
                    key = (number, self.numbers[name], (owner, instrument), False)
                    (self.due if is_due else self.allowed)[key] = self._reports(
                        owner, instrument, position.onward(date)
                    )

    def hear(self, reply):
        if reply[35] == "AE":
            key = ((reply.headers["target"], reply.headers["request-id"]), trade_of(reply), reply[487] == "1")
            assert self.trades[key], f"an update was not expected, or came twice: {reply}"
            self.trades[key] -= 1
            if not self.trades[key]:
                del self.trades[key]
            return
        number, subscription, _ = reply[721].split("-")
        key = (int(number), int(subscription), place_of(reply), reply[731] == "1")
        reports = self.due.pop(key, None) or self.allowed.pop(key, None)
        assert reports, f"an update was not expected, or came twice: {reply}"
        assert report_of(reply) in reports, f"an update is wrong: {reply} is none of {reports}"
