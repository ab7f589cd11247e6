"""Holds what comes from Kafka against the naive model. Replies come late and in any order across topics."""

import hashlib
import json
from collections import Counter, defaultdict, deque
from decimal import Decimal
from pathlib import Path
from urllib.parse import urlparse

from tests.chaos.updates import Updates
from tests.model.audit import check_replies, place_of, report_of, trade_of
from tests.model.fields import Fields
from tests.model.model import Model
from tests.support.fix import Reply


class Question:
    def __init__(self, fields, outcome):
        self.fields, self.outcome, self.replies = fields, outcome, []
        found = len(outcome.reports or ()) + len(outcome.trades)
        self.is_file = fields[725] == "1" and outcome.status != "refused"
        self.due = 1 + (1 if self.is_file else found)


class Checker:
    """The nth message has the sequence number n, which is how an AO and its APs are told from others with their 710."""

    def __init__(self, settings):
        self.model, self.sent, self.heard = Model(**settings), 0, Counter()
        self.answers = defaultdict(deque)  # by account, whose AMs keep their order
        self.first_sent_as = {}  # the number that a retry is answered with
        self.questions = {}
        self.trades = defaultdict(list)  # the questions that still wait for each; an AE has no 721
        self.unasked = Counter()  # the rejects and assignments that are still due
        self.updates = Updates(self.model)
        self.open_answers = 0
        self.reached = Counter()  # how often the story has done each thing that is rare

    def expect(self, text, time_ms):
        self.sent += 1
        fields, outcome = Fields.of(text), self.model.apply(text, time_ms)
        self.reached.update(f"{fields[35]}: {event}" for event in self.model.market.events)
        if fields[35] == "AL":
            self._expect_answer(fields, outcome)
        elif fields[35] == "AN":
            self.questions[self.sent] = Question(fields, outcome)
            for trade in outcome.trades:
                self.trades[fields[49], fields[710], trade].append(self.sent)
        else:
            self._due(("j", fields[35], fields[571]), outcome.status == "refused")
        for (owner, series), quantity in (outcome.assignments or {}).items():
            self._due(("AW", fields[75], owner, series, quantity), 1)
        self.updates.expect(self.sent, fields, outcome)

    def _expect_answer(self, fields, outcome):
        account = f"{fields[448] or fields[49]}/{fields[1]}".encode()
        name = (account, fields[49], fields[710], fields[715])
        if outcome.reason != "closed date":  # the book does not keep what it refuses for its date
            self.first_sent_as.setdefault(name, self.sent)
        number = self.first_sent_as[name] if outcome.reason == "retry" else self.sent
        self.answers[account].append((number, outcome.status, _echoed(fields)))
        self.open_answers += 1

    def _due(self, key, count):
        self.unasked[key] += count
        assert self.unasked[key] >= 0, f"{key} was not expected, or came twice"
        if not self.unasked[key]:
            del self.unasked[key]

    def outstanding(self):
        return self.open_answers + len(self.questions) + len(self.unasked) + self.updates.outstanding()

    def hear(self, reply):
        kind = reply.headers.get("msg-type")
        self.heard[kind] += 1
        if kind == "AM":
            assert self.answers[reply.key], f"answered twice: {reply}"
            status = ("accepted", "warned", "refused")[int(reply[722])]
            told, due = (int(reply[721]), status, _echoed(reply)), self.answers[reply.key].popleft()
            assert told == due, f"answered twice, or wrongly: {reply} is not {due}"
            self.open_answers -= 1
        elif reply[325] == "Y":
            self.updates.hear(reply)
        elif kind == "AE":
            key = (reply.headers["target"], reply.headers["request-id"], trade_of(reply))
            assert self.trades[key], f"a trade was not expected, or came twice: {reply}"
            self._part(self.trades[key].pop(0), reply)
            if not self.trades[key]:
                del self.trades[key]
        elif kind in ("AO", "AP"):
            self._part(int(reply[721].partition("-")[0]), reply)
        elif kind == "delivery":
            self._part(json.loads(reply.value)["manifest"]["sequence_number"], reply)
        elif kind == "AW":
            self._due(("AW", reply[715], *place_of(reply), report_of(reply).rows["AS"][1]), -1)
        else:
            assert kind == "j", reply
            self._due(("j", reply[372], reply[379]), -1)

    def _part(self, number, reply):
        assert number in self.questions, f"answered twice: {reply}"
        question = self.questions[number]
        question.replies.append(reply)
        if len(question.replies) == question.due:
            replies = [part for reply in self.questions.pop(number).replies for part in _opened(reply)]
            check_replies(question.fields, question.outcome, replies)


def _echoed(message):
    quantities = (message[tag] and Decimal(message[tag]) for tag in (704, 705))
    return (*(message[tag] for tag in (710, 709, 712, 713, 715)), *quantities)


def _opened(reply):
    """A file's notice stands for the reports in it."""
    if reply.topic != "delivery":
        return [reply]
    notice = json.loads(reply.value)
    content = Path(urlparse(notice["address"]).path).read_bytes()
    assert (notice["status"], hashlib.sha256(content).hexdigest()) == ("delivered", notice["manifest"]["sha256"])
    return [Reply("ap", line, headers=[("msg-type", line.split(b"\x01")[2][3:])]) for line in content.splitlines()]
