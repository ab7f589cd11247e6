"""Who needs which rights on Kafka."""

import shlex
from typing import NamedTuple

from posbook.errors import PosbookError
from posbook.settings import Settings
from posbook.topology.inputs import INPUTS, Senders
from posbook.topology.topics.names import Topics


class Right(NamedTuple):
    """A right lets one user do some operations on a Kafka resource.

    `name` is a prefix, unless `is_exact`. Read and Write include Describe.
    """

    user: str
    resource: str
    name: str
    operations: tuple[str, ...]
    is_exact: bool = False

    def as_command(self, brokers: str) -> str:
        """Return the kafka-acls.sh command that grants this right, quoted for a shell."""
        words = ["kafka-acls.sh", "--bootstrap-server", brokers, "--add", "--allow-principal", f"User:{self.user}"]
        words += [word for operation in self.operations for word in ("--operation", operation)]
        words += [
            f"--{self.resource}",
            self.name,
            "--resource-pattern-type",
            "literal" if self.is_exact else "prefixed",
        ]
        return shlex.join(words)


def rights(settings: Settings, topics: Topics, worker: str) -> list[Right]:
    """Return the rights that the workers and each sender need. Each sender is taken to log in under its own id."""
    if worker in settings.senders:
        raise PosbookError(f"senders.{worker} would get the workers' rights: give them another user with --worker-user")
    if "*" in settings.senders:
        raise PosbookError("senders.* cannot be given rights: to Kafka, * is every user")
    prefix = settings.prefix
    of_firms = dict.fromkeys(each.topic for each in INPUTS.values() if each.senders is Senders.FIRMS)
    found = [
        Right(
            worker, "topic", f"{prefix}.", ("Read", "Write", "DescribeConfigs", *("Create",) * settings.create_topics)
        ),
        Right(worker, "group", prefix, ("Read",), is_exact=True),
        Right(worker, "transactional-id", f"{prefix}.", ("Write",)),
    ]
    for name, sender in settings.senders.items():
        topic_set = topics.of_sender(name)
        if sender.operator:
            found.append(Right(name, "topic", f"{topic_set.stem}.in.", ("Write",)))
            found.append(Right(name, "topic", topic_set.closes, ("Read",), is_exact=True))
        else:
            found += [Right(name, "topic", topic_set.input_of[topic], ("Write",), is_exact=True) for topic in of_firms]
        found.append(Right(name, "topic", f"{topic_set.stem}.out.", ("Read",)))
        found.append(Right(name, "group", f"{topic_set.stem}.in.", ("Read",)))
    return found


def ways_round(settings: Settings) -> list[str]:
    """Return a warning for each sender through which the shared topics expose a firm with private ones.

    Anyone on the shared topics can speak as a sender that uses them, and so reaches whatever that sender does.
    """
    private = {name: settings.senders[name] for name in settings.private_senders()}
    firms = {sender.firm or name for name, sender in private.items() if not sender.operator}
    return [
        f"{name} uses the shared topics and may touch the accounts of {', '.join(sorted(reached))},"
        " which those topics therefore expose; give it private topics too"
        for name, sender in settings.senders.items()
        if name not in private and (reached := firms if sender.operator else firms & {sender.firm or name})
    ]
