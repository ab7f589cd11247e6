"""The topics' names, and how each is made."""

from collections.abc import Iterable
from enum import StrEnum

from posbook.engine.cluster import TopicSpec

DEFAULT_PARTITIONS = 4

OUTPUTS = {"AO": "ao", "AP": "ap", "AM": "am", "AW": "aw", "AE": "ae", "j": "reject"}


class InputTopic(StrEnum):
    """The input topics, in the order in which records of the same millisecond are applied."""

    REFERENCE = "ref"
    TRADES = "ae"
    MAINTENANCE = "al"
    REQUESTS = "an"


class TopicSet:
    """This names the topics through which firms reach the book: the shared ones, or one sender's own."""

    def __init__(self, prefix: str, sender: str | None = None) -> None:
        self.sender, self.stem = sender, prefix if sender is None else f"{prefix}.{sender}"
        self.input_of = {each: f"{self.stem}.in.{each}" for each in InputTopic}
        self.output_of = {kind: f"{self.stem}.out.{name}" for kind, name in OUTPUTS.items()}
        self.inputs = list(self.input_of.values())
        self.delivery = f"{self.stem}.out.delivery"
        self.outputs = [*self.output_of.values(), self.delivery]
        # The shared ones are the operator's, and so are outside the `out.` that firms may read.
        self.closes, self.dead_letters = (f"{self.stem}.{'out.' * bool(sender)}{name}" for name in ("closes", "dlq"))

    def specs(self, partitions: int) -> list[TopicSpec]:
        """Return how to create each of these topics.

        The inputs come last, so that a client that finds them finds the rest.
        """
        return [
            TopicSpec(self.closes, 1),
            TopicSpec(self.dead_letters, 1, {"retention.ms": "-1"}),
            *(TopicSpec(name, partitions) for name in self.outputs),
            *(TopicSpec(name, 1, {"message.timestamp.type": "LogAppendTime"}) for name in self.inputs),
        ]


class Topics:
    """This names all the topics of one book: the shared ones, the senders' own, and those between the stages."""

    def __init__(self, prefix: str, private_senders: Iterable[str] = ()) -> None:
        self.shared = TopicSet(prefix)
        self.private = {sender: TopicSet(prefix, sender) for sender in private_senders}
        self.topic_sets = [*self.private.values(), self.shared]
        self.of_input = {name: topic_set for topic_set in self.topic_sets for name in topic_set.inputs}
        self.inputs = list(self.of_input)
        self.journal = f"{prefix}.journal"
        self.gather = f"{prefix}.gather"
        self.reports = f"{prefix}.reports"
        self.sequencer_changelog = f"{prefix}.sequencer.changelog"
        self.keeper_changelog = f"{prefix}.keeper.changelog"
        self.assembler_changelog = f"{prefix}.assembler.changelog"

    @classmethod
    def among(cls, prefix: str, names: Iterable[str]) -> "Topics":
        """Return a book's topics, with those of each sender whose own topics are among `names`.

        What has a journal of its own is another book.
        """
        known = set(names)
        stems = (name.removesuffix(".in.al") for name in known if name.endswith(".in.al"))
        senders = (
            stem.removeprefix(f"{prefix}.")
            for stem in stems
            if stem.startswith(f"{prefix}.") and f"{stem}.journal" not in known
        )
        return cls(prefix, sorted(sender for sender in senders if "." not in sender))

    def of_sender(self, sender: str | None) -> TopicSet:
        """Return the sender's own topics if it has them, or else the shared ones."""
        return self.private.get(sender or "", self.shared)

    def changelogs(self) -> list[str]:
        """Return the changelog topics of the three stages."""
        return [self.sequencer_changelog, self.keeper_changelog, self.assembler_changelog]

    def lasting(self) -> list[str]:
        """Return the topics that hold the book. The others only carry things to it, from it or between its stages."""
        return [self.journal, *self.changelogs()]

    def copartitioned(self) -> list[str]:
        """Return the topics that must have as many partitions as the journal, which is among them."""
        return [self.journal, self.keeper_changelog, self.reports, self.assembler_changelog]

    def specs(self, partitions: int) -> list[TopicSpec]:
        """Return how to create each topic of a book with this many journal partitions."""
        compacted = {"cleanup.policy": "compact", "segment.bytes": str(128 << 20)}
        return [
            TopicSpec(self.journal, partitions, {"cleanup.policy": "delete", "retention.ms": "-1"}),
            TopicSpec(self.keeper_changelog, partitions, compacted),
            TopicSpec(self.reports, partitions, {"cleanup.policy": "delete"}),
            TopicSpec(self.assembler_changelog, partitions, compacted),
            TopicSpec(self.gather, 1, {"cleanup.policy": "delete"}),
            TopicSpec(self.sequencer_changelog, 1, compacted),
            *(spec for topic_set in self.topic_sets for spec in topic_set.specs(partitions)),
        ]
