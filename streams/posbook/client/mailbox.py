"""Matching one sender's replies to its requests, while several are open."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from msgspec import json

from posbook.book.history import HistoryLine
from posbook.book.reports import Level
from posbook.client.connection import Connection, Reply
from posbook.client.exchange import is_balances
from posbook.client.requests import request
from posbook.client.results import NoReplyError, Position, RefusedError, Snapshot, Trade
from posbook.messages.message import Fields


class Mailbox:
    """A mailbox sends one sender's requests, and keeps the replies to each until they are asked for."""

    def __init__(self, connection: Connection, sender: str, firm: str | None, timeout_seconds: float) -> None:
        self.connection, self.sender, self.firm, self.timeout_seconds = connection, sender, firm, timeout_seconds
        self._mail: dict[str, deque[Reply]] = {}

    def is_open(self, asked: str) -> bool:
        """Return whether the replies to this request id are being kept."""
        return asked in self._mail

    def forget(self, asked: str) -> None:
        """Drop the replies to this request id, and keep no more of them."""
        del self._mail[asked]

    def ask(self, kind: str, body: Fields, request_id: str | None) -> str:
        """Send a request, start keeping its replies, and return its PosReqID(710)."""
        message = request(
            kind, self.sender, self.connection.settings.comp_id, self.firm, body | {"PosReqID": request_id}
        )
        asked: str = message.fields["PosReqID"]
        try:
            if not self._mail and (request_id is not None or self.connection.was_idle()):
                self.connection.skip_to_end()
            if request_id is not None:
                # An older answer must not pass for this one's.
                self._sort(self.connection.backlog(self.timeout_seconds))
            self.connection.send(message)
        except NoReplyError as error:
            error.request_id = asked
            raise
        self._mail[asked] = deque()
        return asked

    @contextmanager
    def asking(self, kind: str, body: Fields, request_id: str | None = None) -> Iterator[str]:
        """Send a request, yield its PosReqID(710), and forget it afterwards."""
        asked = self.ask(kind, body, request_id)
        try:
            yield asked
        finally:
            self.forget(asked)

    def _sort(self, replies: Iterator[Reply], until: str | None = None) -> None:
        for reply in replies:
            if reply.target == self.sender and reply.request_id in self._mail:
                self._mail[reply.request_id].append(reply)
                if reply.request_id == until:
                    return

    def next(self, asked: str, kinds: tuple[str, ...], seconds: float | None = None) -> Reply:
        """Return the request's next reply of one of these types, or raise NoReplyError.

        Replies of other types before it are dropped.
        """
        seconds, box = self.timeout_seconds if seconds is None else seconds, self._mail[asked]
        while True:
            if not box:
                self._sort(self.connection.replies(seconds), until=asked)
            if not box:
                raise NoReplyError(seconds, asked)
            if (reply := box.popleft()).kind in kinds:
                return reply

    def fields(self, reply: Reply) -> Fields:
        """Return a reply's fields, by their FIX names."""
        return self.connection.message_of(reply).fields

    def history(self, asked: str) -> list[HistoryLine]:
        """Wait for all the reports of a request for postings, and return them by position, oldest first."""
        lines, due = list[HistoryLine](), None
        while due is None or len(lines) < due:
            fields = self.fields(reply := self.next(asked, ("AO", "AP")))
            check_accepted(fields)
            if reply.kind == "AO":
                due = int(fields["TotalNumPosReports"])
            else:
                lines.append(json.decode(fields["EncodedText"], type=HistoryLine))
        return sorted(lines, key=HistoryLine.order)

    def snapshot(self, asked: str, level: Level) -> Snapshot:
        """Wait for all the reports that answer a Request for Positions, and return them.

        A subscription's updates that come meanwhile are kept for `next`.
        """
        snapshot, updates, due, reports, number = Snapshot(), list[Reply](), None, 0, ""

        def take(reply: Reply) -> None:
            nonlocal due, reports, number
            fields = self.fields(reply)
            if fields.get("UnsolicitedIndicator") == "Y":
                updates.append(reply)
            elif reply.kind == "AE":
                snapshot.trades.append(Trade.of(fields))
            else:
                check_accepted(fields)
                number = fields["PosMaintRptID"].partition("-")[0]
                if reply.kind == "AO":
                    due, snapshot.warning = int(fields["TotalNumPosReports"]), fields.get("Text")
                elif is_balances(fields):
                    due, snapshot.warning = reports + 1 + reply.remaining, fields.get("Text")
                if reply.kind == "AP":
                    reports += 1
                    snapshot.extend(Position.all_of(fields))

        while due is None or reports < due:
            take(self.next(asked, ("AO", "AP", "AE")))
        if level is Level.TRADES:  # they are committed, but on another topic
            self._sort(self.connection.backlog(self.timeout_seconds))
            while self._mail[asked]:
                take(self._mail[asked].popleft())
        # An update's 721 has its subscription's number in the middle. Others are the last of one that this replaces.
        own = [reply for reply in updates if f"-{number}-" in self.fields(reply).get("PosMaintRptID", f"-{number}-")]
        self._mail[asked].extendleft(reversed(own))
        return snapshot


def check_accepted(fields: Fields) -> None:
    """Raise RefusedError unless PosReqResult(728) says that the request was valid or found no positions."""
    if fields.get("PosReqResult", "0") not in ("0", "2"):
        raise RefusedError(fields)
