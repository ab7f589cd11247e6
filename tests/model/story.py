"""Plays a generated story to the product and the model, side by side."""

import os
from contextlib import contextmanager

from posbook.book.audit import discrepancies
from tests.model.audit import Subscribers, check_replies, reports_in, same
from tests.model.fields import Fields, business_day
from tests.model.generator import Generator
from tests.model.model import Model
from tests.support.book import Book, topic_for
from tests.support.fix import DAY, wire

# Few seeds that together reach all that test_generator.py asks for. It says how to choose them.
STORIES = (2, 10, 18, 33, 46, 101, 148)


def seeds(*usual):
    """MODEL_SEEDS=100:400 runs those instead."""
    wanted = os.environ.get("MODEL_SEEDS")
    return range(*map(int, wanted.split(":"))) if wanted else usual


def generator_of(seed, **shape):
    """Return a seed's story. An odd one starts a day later, so that its first expiry is a Friday."""
    return Generator(seed, business_day(DAY, seed % 2), **shape)


class Story:
    def __init__(self, seed, settings=None, **shape):
        self.seed, self.generator = seed, generator_of(seed, **shape)
        self.book = Book(**self.generator.settings, **settings or {})
        self.model = Model(**self.generator.settings)
        self.subscribers = Subscribers(self.model)
        self.told, self.time_ms = [], 0

    @contextmanager
    def explained(self):
        try:
            yield self
        except Exception as error:
            error.add_note(f"seed {self.seed}, message {len(self.told)}, after:\n" + "\n".join(self.told[-3:]))
            raise

    def __iter__(self):
        for text, time_ms in self.generator:
            self.time_ms = time_ms
            self.told.append(text)
            yield text

    def send(self, text):
        """To the product alone."""
        self.book.produce(topic_for(text), wire(text), self.time_ms)
        return self.book.run()

    def ask(self, text):
        return reports_in(self.send(text))

    def everything(self, date):
        found = {}
        for firm in self.generator.firms:
            found |= self.ask(f"35=AN|49={firm}|710=ALL|715={date}")
        return found

    def account(self, owner):
        """Its positions, trades and submissions around today, as the product reports them."""
        questions = (
            f"35=AN|49={owner[0]}|710=ONE|724={level}|715={date}|1={owner[1]}"
            for date in self.generator.dates[1:]
            for level in (1, 8)
        )
        replies = (reply for text in questions for reply in self.send(text))
        return [[pair for pair in reply.timeless()[1] if pair[0] != "721"] for reply in replies]

    def predict(self, text):
        return self.model.apply(text, self.time_ms)

    def tell(self, text):
        """To both, and compare their answers."""
        return self.confirm(text, self.predict(text))

    def confirm(self, text, outcome):
        fields, replies = Fields.of(text), self.send(text)
        check_replies(fields, outcome, replies)
        self.subscribers.hear(fields, outcome, replies)
        return outcome

    def compare(self):
        for date in self.generator.dates:
            expected = {
                (owner, instrument): report
                for owner in self.generator.owners
                for instrument, report in self.model.positions(owner, date).items()
            }
            same(self.everything(date), expected)
        self.subscribers.check(self.ask)
        assert not [found for table in self.book.keeper_tables() for found in discrepancies(table)]
