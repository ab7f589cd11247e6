"""Checks the replies to each message against the model."""

from collections import Counter
from decimal import Decimal

from tests.model.fields import Fields, instrument_in
from tests.model.ledger import SIGNS
from tests.model.model import Report
from tests.support.fix import of_kind


def place_of(reply):
    return (reply[448], reply[1]), instrument_in(Fields(reply.pairs))


def report_of(reply):
    rows = {name: tuple(map(Decimal, sides.split("/"))) for name, sides in reply.rows.items()}
    money = {name: Decimal(amount) for name, amount in reply.amounts.items() if Decimal(amount)}
    return Report(reply[715], rows, Decimal((reply[58] or "0").removeprefix("pledged=")), money)


def reports_in(replies):
    """The snapshot's, without updates."""
    found = [reply for reply in of_kind(replies, "AP") if reply[325] != "Y"]
    reports = {place_of(reply): report_of(reply) for reply in found}
    assert len(reports) == len(found)
    return reports


def same(product, model):
    different = [place for place in {*product, *model} if product.get(place) != model.get(place)]
    assert not different, "\n".join(f"{p}\nproduct {product.get(p)}\nmodel   {model.get(p)}" for p in different)


def check_sums(report):
    for side in (0, 1):
        moved = sum(SIGNS.get(name, 0) * sides[side] for name, sides in report.rows.items())
        assert report.rows["SOD"][side] + moved == report.rows["FIN"][side], report
        assert all(sides[side] >= 0 for name, sides in report.rows.items() if name != "PA"), report
    assert 0 <= report.pledged <= report.rows["FIN"][0], report


def trade_of(reply):
    return (*place_of(reply), Decimal(reply[32]) * (1 if reply[54] == "1" else -1), Decimal(reply[31]))


def check_replies(fields, outcome, replies):
    refused = outcome.status == "refused"
    if fields[35] == "AL":
        (answer,) = of_kind(replies, "AM")
        assert ("accepted", "warned", "refused")[int(answer[722])] == outcome.status, (answer, outcome)
    elif fields[35] == "AN":
        (answer,) = of_kind(replies, "AO")
        assert (answer[729] == "2") == refused, (answer, outcome)
        same(reports_in(replies), outcome.reports or {})
        assert refused or int(answer[727]) == len(outcome.reports)
        same(Counter(map(trade_of, of_kind(replies, "AE"))), Counter(outcome.trades))
    else:
        assert len(rejects := of_kind(replies, "j")) == refused, (rejects, outcome)
    assigned = [(place_of(reply), report_of(reply).rows["AS"][1]) for reply in of_kind(replies, "AW")]
    same(Counter(assigned), Counter((outcome.assignments or {}).items()))
    assert not [reply for reply in replies if reply.topic == "dlq"]
    if fields[724] != "8":
        for reply in of_kind(replies, "AP"):
            check_sums(report_of(reply))


class Subscribers:
    """What each subscriber believes, from its snapshot and its updates alone."""

    def __init__(self, model):
        self.model, self.views = model, {}

    def hear(self, fields, outcome, replies):
        if fields[35] == "AN" and fields[263] == "1" and outcome.status != "refused":
            self.views[fields[49], fields[710]] = reports_in(replies)
        for update in of_kind(replies, "AP"):
            if update[325] == "Y":
                name, place = (update.headers["target"], update.headers["request-id"]), place_of(update)
                assert name in self.model.subscriptions, update
                assert self.model.matches(self.model.subscriptions[name], *place), update
                report = report_of(update)
                same({place: report}, {place: self.model.report(*place, report.date)})
                # A day's final report says nothing of what is booked on later days.
                days = self.model.account(place[0]).positions[place[1]].days
                if update[731] != "1" or not any(any(days[date].values()) for date in days if date > report.date):
                    self.views[name][place] = report

    def check(self, ask):
        def holdings(reports):
            return {place: (r.rows["FIN"], r.pledged) for place, r in reports.items() if any(r.rows["FIN"])}

        for name, request in self.model.subscriptions.items():
            fresh = ask("|".join(f"{tag}={value}" for tag, value in request.pairs if tag not in (263, 724)))
            same(holdings(self.views[name]), holdings(fresh))
