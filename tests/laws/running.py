"""A story's book, seen only through its replies."""

import json
from dataclasses import dataclass, field
from decimal import Decimal

from tests.laws.market import DAYS, noon_ms, series_of
from tests.laws.stories import FIRMS, party
from tests.support.book import Book, topic_for
from tests.support.fix import of_kind, wire

# BodyLength, CheckSum, and the ids that count messages: PosMaintRptID and AsgnRptID.
IDS = ("9", "10", "721", "833")


def without_ids(reply, *others):
    return "|".join(f"{tag}={value}" for tag, value in reply.pairs if tag not in IDS and tag not in others)


def place_of(reply):
    """The firm, the account and the series that a reply is about."""
    return dict(zip(reply.all(452), reply.all(448), strict=True))["4"], reply[1], series_of(reply)


def sides(report, row):
    return tuple(Decimal(side) for side in report.rows.get(row, "0/0").split("/"))


def money(report):
    """All that a position receives. FMTM is left out, as it is the sum of two other amounts."""
    return sum(Decimal(amount) for name, amount in report.amounts.items() if name != "FMTM")


@dataclass
class Outcome:
    """What one message caused. `summary` is the last word of a close or a reopening."""

    replies: list
    summary: dict = field(default_factory=dict)

    @property
    def refusal(self):
        """The text of the refusal, or None if the message was taken."""
        refusals = [each for each in self.replies if each[35] == "j" or "2" in (each[722], each[729])]
        return refusals[0][58] or "refused" if refusals else None

    @property
    def status(self):
        return self.summary.get("status")

    def said(self):
        summary = [json.dumps(self.summary)] if self.summary else []
        return sorted(without_ids(reply) for reply in self.replies) + summary


class Run:
    """A book with a story's settings."""

    def __init__(self, story):
        self.story, self.book = story, Book(**story.settings)
        self.now_ms, self.closed = 0, [""]

    def copy(self):
        """A second book with the same tables."""
        other = Run(self.story)
        other.now_ms, other.closed = self.now_ms, list(self.closed)
        for place, task in other.book.simulation.tasks.items():
            task.table.writes.update(self.book.simulation.tasks[place].table.writes)
        return other

    def take(self, step):
        self.now_ms = noon_ms(step.today)
        return self.send(step.message)

    def send(self, text):
        self.book.closes.clear()
        self.book.produce(topic_for(text), wire(text), self.now_ms)
        outcome = Outcome(self.book.run(), json.loads(self.book.closes[-1].value) if self.book.closes else {})
        if outcome.status == "closed":
            self.closed.append(outcome.summary["date"])
        elif outcome.status == "reopened":
            self.closed.pop()
        return outcome

    def positions(self, date, firms=FIRMS):
        """Each position's report for a date, by firm, account and series."""
        replies = [each for firm in firms for each in self.send(f"35=AN|49=OPS|710=Q|715={date}|{party(firm)}").replies]
        return {place_of(report): report for report in of_kind(replies, "AP")}

    def reports(self, date, firms=FIRMS):
        """The same as text, without the count of reports and the time of the request."""
        return {place: without_ids(report, "727", "52") for place, report in self.positions(date, firms).items()}


def note(seen, step, outcome, run):
    """Count the cases that a step is, so that a test can tell that its stories reach them."""
    if outcome.refusal:
        seen[f"refused {step.kind}"] += 1
        return
    seen[step.kind] += 1
    seen["assignment"] += len(of_kind(outcome.replies, "AW"))
    if step.trade and step.date <= run.closed[-1]:
        seen[f"{step.kind} of a closed day"] += 1
    if step.trade and run.story.market.last_day_of(step.trade.contract) <= run.closed[-1]:
        seen[f"{step.kind} after expiry"] += 1
    if outcome.status == "closed":
        market, before = run.story.market, run.closed[-2]
        for contract in market.contracts:
            if before < (expiry := market.last_day_of(contract)) <= step.date and contract[541] in DAYS:
                seen["expiry before the close's date"] += expiry < step.date
                seen["expiry on no business day"] += expiry != contract[541]
