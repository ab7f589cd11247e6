"""Checking that the journal's sequence numbers and checkpoints have no gap and no repeat. It needs no rules."""

from collections.abc import Iterator

from msgspec import Raw

from posbook.engine.cluster import Cluster
from posbook.engine.store import Store
from posbook.operations.copies import Report, catch_up, settled_ends
from posbook.operations.cuts import Cut
from posbook.operations.differences import Difference, fault
from posbook.operations.replaying import commands_in, journal_of
from posbook.storage.codec import NUMBER, PRESENT
from posbook.storage.table import numbered
from posbook.topology.records.journal import BookTrade, Checkpoint, Command
from posbook.topology.sequencer.context import CHECKPOINTED, CHECKPOINTEDS, LAST_NUMBER, Checkpointed
from posbook.topology.topics.names import Topics

_SPAN = b"n"  # the number after which a checkpoint starts, and its last
_SPANS_IN_MEMORY = 10_000


class PartitionNumbering:
    """Follows one journal partition. `see` each command in turn, and it tells what is wrong with it."""

    def __init__(self, partition: int, cut: Cut | None) -> None:
        self.partition, self.serial = partition, cut.keepers[partition].serial if cut else 0
        self.offset = cut.keepers[partition].journal_offset if cut else 0
        self.number = cut.sequence_number if cut else 0
        self._lowest: int | None = None  # since the last checkpoint
        self._accounts: set[object] | None = None  # if the latest number is a trade's, those that it has reached

    def see(self, command: Command) -> str | None:
        """Take the next command, and return what is wrong with it, if anything is."""
        if type(command) is Checkpoint:
            return self._see_checkpoint(command)
        number: int | None = getattr(command, "number", None)
        if number is None:
            return None
        owner = command.side.owner if type(command) is BookTrade else None
        if number > self.number:
            self.number, self._lowest = number, self._lowest or number
            self._accounts = None if owner is None else {owner}
        elif number < self.number:
            return f"sequence number {number} comes after {self.number}"
        elif owner is None or self._accounts is None or owner in self._accounts:
            return f"sequence number {number} is repeated"
        else:
            self._accounts.add(owner)
        return None

    def _see_checkpoint(self, checkpoint: Checkpoint) -> str | None:
        before, lowest, self._lowest, self._accounts = self.serial, self._lowest, None, None
        self.serial = max(before, checkpoint.serial)
        if checkpoint.serial != before + 1:
            return f"checkpoint {checkpoint.serial} comes after checkpoint {before}"
        # The first may follow the commands of a release that wrote no checkpoints.
        is_too_low = lowest is not None and lowest <= checkpoint.after_number and checkpoint.serial > 1
        if is_too_low or self.number > checkpoint.last_number:
            return (
                f"checkpoint {checkpoint.serial} does not cover sequence number {lowest if is_too_low else self.number}"
            )
        return None


class Numbering:
    """Holds the journal's partitions against each other, and against the sequencer's table.

    Both stores must be empty. With a `cut`, nothing from before it is read.
    """

    def __init__(
        self, cluster: Cluster, partitions: int, cut: Cut | None, sequencer: Store, spans: Store, report: Report
    ) -> None:
        self._cluster, self._topics, self._report = cluster, Topics(cluster.settings.prefix), report
        self._sequencer, self._spans, self._cut = sequencer, spans, cut
        self._unsaved: dict[bytes, bytes] = {}
        self._partitions = [PartitionNumbering(partition, cut) for partition in range(partitions)]
        if cut is not None:
            checkpointed = Checkpointed([place.serial for place in cut.keepers], cut.checkpointed_number)
            known = {LAST_NUMBER: NUMBER.encode(cut.sequence_number), CHECKPOINTED: CHECKPOINTEDS.encode(checkpointed)}
            sequencer.write(known.items(), cut.sequencer_changelog_offset, is_current=True)
        self.last_number, self._at_first = self._read_sequencer()

    def _read_sequencer(self) -> tuple[int, Checkpointed]:
        catch_up(self._sequencer, self._cluster, (self._topics.sequencer_changelog, 0), self._report)
        checkpointed = CHECKPOINTEDS.get(self._sequencer, CHECKPOINTED) or Checkpointed([0] * len(self._partitions), 0)
        return NUMBER.get(self._sequencer, LAST_NUMBER) or 0, checkpointed

    def commands_of(self, partition: int, faults: list[Difference]) -> Iterator[tuple[int, int, Raw, Command]]:
        """Yield a partition's commands to its end, as `commands_in` does. What is wrong is added to `faults`."""
        own, due = self._partitions[partition], self._at_first.serials[partition]
        for is_last_try in (False, True):
            for each in commands_in(journal_of(self._cluster, partition, own.offset)):
                offset, command, own.offset = each[0], each[3], each[0] + 1
                if text := own.see(command):
                    faults.append(fault(partition, f"journal partition {partition}, offset {offset}: {text}"))
                if type(command) is Checkpoint and command.serial <= due:
                    self._note(command)
                yield each
            if own.serial >= due or is_last_try:
                break
            settled_ends(self._cluster, [(self._topics.journal, partition)], self._report)

    def _note(self, checkpoint: Checkpoint) -> None:
        if checkpoint.after_number != checkpoint.last_number:
            self._unsaved[numbered(numbered(_SPAN, checkpoint.after_number), checkpoint.last_number)] = PRESENT
        if len(self._unsaved) >= _SPANS_IN_MEMORY:
            self._save()

    def _save(self) -> None:
        self._spans.write(self._unsaved.items(), 0, is_current=True)
        self._unsaved = {}

    def finish(self) -> Iterator[Difference]:
        """Yield what is wrong with the whole, once every partition has been read."""
        self._save()
        yield from (fault(0, text) for text in self._gaps())
        if any(self._against_sequencer()):  # the journal may have shown a commit before the changelog did
            settled_ends(self._cluster, [(self._topics.sequencer_changelog, 0)], self._report)
            yield from self._against_sequencer()

    def _gaps(self) -> Iterator[str]:
        """Each step of the sequencer starts where the last one ended, whichever partitions they wrote to."""
        reached = self._cut.checkpointed_number if self._cut else None
        for key, _ in self._spans.scan(_SPAN):
            after, last = int.from_bytes(key[1:9]), int.from_bytes(key[9:])
            if reached is not None and after > reached:
                yield f"no checkpoint in the journal covers sequence numbers {reached + 1} to {after}"
            elif reached is not None and after < reached:
                yield f"two checkpoints in the journal cover sequence numbers {after + 1} to {min(reached, last)}"
            reached = max(reached or 0, last)
        if reached is not None and reached != (due := self._at_first.number):
            yield f"the journal's checkpoints end at sequence number {reached}, and the sequencer's at {due}"

    def _against_sequencer(self) -> Iterator[Difference]:
        number, now = self._read_sequencer()
        for own, at_first, at_last in zip(self._partitions, self._at_first.serials, now.serials, strict=True):
            about = f"of partition {own.partition}, by the sequencer"
            if not at_first <= own.serial <= at_last:
                yield Difference(own.partition, f"last checkpoint {about}", str(at_last), str(own.serial))
        if (highest := max(now.number, *(own.number for own in self._partitions))) > number:
            yield Difference(0, "last sequence number, by the sequencer", str(number), str(highest))
