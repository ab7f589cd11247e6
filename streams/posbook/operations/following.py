"""Replaying one journal partition as far as a keeper's table has come, so that the book may be running meanwhile."""

from msgspec import Raw

from posbook.book.rules import RULES_VERSION
from posbook.engine import offsets
from posbook.engine.store import Store
from posbook.errors import BrokenInvariantError
from posbook.operations.cuts import Cut
from posbook.operations.differences import Difference, fault
from posbook.operations.replaying import Replay
from posbook.storage.table import Readable
from posbook.topology.records.journal import Checkpoint, Command, Configure, Restore
from posbook.topology.records.resumable import CURSOR, CURSORS, Cursor, Progress
from posbook.topology.topics.names import Topics


class Follower:
    """Follows the journal up to the very command that a table has reached, and replays it while the rules are these."""

    def __init__(self, topics: Topics, partition: int, table: Readable, into: Store, cut: Cut | None) -> None:
        cursor = CURSORS.get(table, CURSOR) or Cursor(0, Progress())
        self._reached, self._index = offsets.stored(table, (topics.journal, partition)), cursor.index
        self._partition, self._into = partition, into
        self.commands, self.serial = 0, cut.keepers[partition].serial if cut else 0
        self.is_behind = self.is_amid_import = self.met_other_rules = False
        self._replay: Replay | None = Replay(into)

    def see(self, offset: int, index: int, item: Raw, command: Command, faults: list[Difference]) -> None:
        """Take the journal's next command. If it cannot be replayed, that is added to `faults`."""
        if self.is_behind:
            return
        if offset >= self._reached and index >= self._index:
            self.is_behind, self.is_amid_import = True, type(command) is Restore
            return
        self.commands += 1
        if type(command) is Checkpoint:
            self.serial = command.serial
        elif type(command) is Configure and command.rules_version != RULES_VERSION:
            self.met_other_rules, self._replay = True, None
        if (replay := self._replay) is None:
            return
        try:
            replay.apply(item, command)
        except BrokenInvariantError as error:
            where = f"journal partition {self._partition}, offset {offset}"
            faults.append(fault(self._partition, f"{where}: the replay stops, as {error}"))
            self._replay = None

    def finish(self) -> Readable | None:
        """Return the table that the replay gives, or None if there was none."""
        if self._replay is None:
            return None
        self._replay.flush()
        return self._into
