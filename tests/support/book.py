"""A book with no broker."""

from decimal import Context, Rounded, localcontext

from posbook.settings import Settings
from posbook.topology.simulation import Simulation
from tests.support.fix import NOON_MS, Reply, of_kind, wire

TOPICS = {"AN": "an", "AE": "ae", "d": "ref", "W": "ref", "h": "ref"}
# Arithmetic that is left to its caller's context raises in this one.
CARELESS = Context(prec=1, traps=[Rounded])


def topic_for(text):
    return "in." + TOPICS.get(text.split("|")[0].removeprefix("35="), "al")


class Book:
    def __init__(self, forgetful=False, **settings):
        self.simulation = Simulation(Settings(**settings), forgetful)
        self.closes = []

    def restart(self, **settings):
        """The same tables, under other settings."""
        old, self.simulation = self.simulation, Simulation(Settings(**settings))
        for place, task in self.simulation.tasks.items():
            task.table.writes.update(old.tasks[place].table.writes)
        return self.run()

    def produce(self, topic, value, time_ms=NOON_MS, headers=None):
        self.simulation.produce(f"posbook.{topic}", value, time_ms, headers)

    def run(self, *order):
        """What firms see. A close's progress and summary gather in `closes`."""
        with localcontext(CARELESS):
            records = list(self.simulation.run(*order))
        replies = [Reply(r.topic, r.value, r.key, r.headers) for r in records]
        self.closes += of_kind(replies, "close")
        return [reply for reply in replies if reply.topic != "closes"]

    def send_bytes(self, topic, value, headers=None):
        self.produce(topic, value, headers=headers)
        return self.run()

    def send(self, text, begin="FIXT.1.1"):
        return self.send_bytes(topic_for(text), wire(text, begin))

    def positions(self, filters="1=A1"):
        """Each symbol's rows."""
        return {report[55]: report.rows for report in of_kind(self.send(f"35=AN|710=Q|{filters}"), "AP")}

    def keeper_tables(self):
        return [task.table for (topic, _), task in self.simulation.tasks.items() if topic.endswith(".journal")]

    def stored(self):
        """Every table, but for the checkpoints, which only count what has passed."""
        tasks = self.simulation.tasks.items()
        entries = ((place, key, value) for place, task in tasks for key, value in task.table.scan(b""))
        return {(place, key): value for place, key, value in entries if not key.startswith(b"checkpoint")}
