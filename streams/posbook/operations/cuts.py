"""Where a backup cuts the book. A backup and the journal from there on give the book at any later number."""

from msgspec import Struct


class KeeperPlace(Struct, frozen=True):
    """Where the cut is on one journal partition.

    The table was read from its changelog below `changelog_offset`, where the keeper had come to `applied_offset` of the
    journal. It was then rolled forward to `journal_offset`, the first that the backup does not hold.
    """

    journal_offset: int
    serial: int  # of the last checkpoint before the cut; 0 if there is none
    changelog_offset: int
    applied_offset: int


class SourcePlace(Struct, frozen=True):
    """The next offset that the sequencer would read of one of its inputs, or of the gather topic."""

    topic: str
    topic_id: str
    partition: int
    offset: int


class Cut(Struct, frozen=True):
    """A backup's header. `topic_ids` are those of the journal and the changelogs, and tell which book it is of."""

    prefix: str
    sequence_number: int
    checkpointed_number: int  # the last that a checkpoint covers; later ones have led to no command
    rules_version: int
    last_closed: str | None
    time_ms: int  # no later than the last reading of any changelog
    cluster_id: str
    topic_ids: dict[str, str]
    keepers: list[KeeperPlace]
    sequencer_changelog_offset: int
    sources: list[SourcePlace]
