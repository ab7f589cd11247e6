"""What a keeper works with while one transaction is open."""

from typing import TYPE_CHECKING, NamedTuple

from posbook.book.book import Book
from posbook.engine.transaction import Transaction
from posbook.topology.records.bundles import Bundler, encode
from posbook.topology.records.journal import Request
from posbook.topology.replies.outbox import Outbox, reply_key

if TYPE_CHECKING:
    from posbook.topology.keeper.subscriptions import Subscriptions


class KeeperContext(NamedTuple):
    """What a command may read and change. `parts` go to the assembler, and `findings` to the sequencer."""

    book: Book
    transaction: Transaction
    outbox: Outbox
    parts: Bundler
    findings: Bundler
    subscriptions: "Subscriptions"

    def to_assembler(self, request: Request, part: object) -> None:
        """Send a part of a request's report to its assembler."""
        self.parts.add(reply_key(request.sender, request.request_id), encode(part))

    def to_sequencer(self, finding: object) -> None:
        """Tell the sequencer something that a close has found."""
        self.findings.add(b"", encode(finding))

    def keepers_of(self, request: Request) -> int:
        """Return how many keepers answer a request."""
        return self.parts.partitions if request.scope.account is None else 1
