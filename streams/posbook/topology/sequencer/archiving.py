"""How far the archive has come. The sequencer passes that on in each close, so that no later day is removed."""

from posbook.storage.codec import Codec
from posbook.topology.records.findings import Archived
from posbook.topology.sequencer.context import SequencerContext

ARCHIVED = b"archived"
ARCHIVEDS: Codec[Archived] = Codec(Archived)


def take(context: SequencerContext, told: Archived) -> None:
    """Take the archive's word of how far it has come.

    Word of another archive than the settings', or of a close that this book has not made, changes nothing. Nor does
    word of a close that it can still reopen, as a book can that was imported from a backup.
    """
    final = context.calendar.close_ids()[: len(context.calendar.final_closes())]
    is_ours = told.address == context.settings.archive_address() and told.close in final
    if is_ours and told.close.date > (archived_through(context) or ""):
        context.table.put(ARCHIVED, ARCHIVEDS.encode(told))


def archived_through(context: SequencerContext) -> str | None:
    """Return the last date that the settings' archive holds: "" if it has none yet, and None if no archive is set."""
    if (address := context.settings.archive_address()) is None:
        return None
    stored = ARCHIVEDS.get(context.table, ARCHIVED)
    return stored.close.date if stored is not None and stored.address == address else ""
