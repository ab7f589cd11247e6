"""What a keeper works with while one transaction is open."""

from typing import NamedTuple

from posbook.book.book import Book
from posbook.engine.transaction import Transaction
from posbook.topology.records.bundles import Bundler, encode
from posbook.topology.records.journal import Request
from posbook.topology.replies.outbox import Outbox, reply_key


class KeeperContext(NamedTuple):
    book: Book
    transaction: Transaction
    outbox: Outbox
    parts: Bundler
    findings: Bundler

    def to_assembler(self, request: Request, part: object) -> None:
        self.parts.add(reply_key(request.sender, request.request_id), encode(part))

    def to_sequencer(self, finding: object) -> None:
        self.findings.add(b"", encode(finding))

    def keepers_of(self, request: Request) -> int:
        return self.parts.partitions if request.scope.account is None else 1
