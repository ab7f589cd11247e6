"""A live view of positions."""

import math
from collections import deque
from collections.abc import Iterator
from types import TracebackType
from typing import Self

from posbook.client.mailbox import Mailbox
from posbook.client.results import Position, Snapshot, Trade
from posbook.messages.position_requests import UNSUBSCRIBE


class Subscription:
    """A subscription gives positions as they change. `snapshot` is the start; iterate for each later change."""

    def __init__(self, mailbox: Mailbox, request_id: str, account: str | None, snapshot: Snapshot) -> None:
        self._mailbox, self.request_id, self._account, self.snapshot = mailbox, request_id, account, snapshot
        self._ready: deque[Position | Trade] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def __iter__(self) -> Iterator[Position | Trade]:
        while True:
            yield self.next(math.inf)

    def next(self, timeout_seconds: float | None = None) -> Position | Trade:
        """Return the next change, or raise NoReplyError if nothing changes in that time."""
        while not self._ready:
            reply = self._mailbox.next(self.request_id, ("AP", "AE"), timeout_seconds)
            fields = self._mailbox.fields(reply)
            self._ready += [Trade.of(fields)] if reply.kind == "AE" else Position.all_of(fields)
        return self._ready.popleft()

    def close(self) -> None:
        """End the subscription in the book, and wait for the answer. Closing it again does nothing."""
        mailbox, body = self._mailbox, {"Account": self._account, "SubscriptionRequestType": UNSUBSCRIBE}
        if mailbox.is_open(self.request_id):
            with mailbox.asking("AN", body, self.request_id) as asked:
                while mailbox.fields(mailbox.next(asked, ("AO", "AP"))).get("UnsolicitedIndicator") == "Y":
                    pass
