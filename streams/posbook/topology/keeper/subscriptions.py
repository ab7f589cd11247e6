"""The subscriptions to a keeper's accounts, and their updates."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import NamedTuple

from msgspec import Raw, structs

from posbook.book import reports
from posbook.book.book import Book
from posbook.book.entries import Row
from posbook.book.owner import Owner
from posbook.book.position import Position
from posbook.book.reports import Level, Query, Report
from posbook.book.trades import Booked
from posbook.engine.transaction import Transaction
from posbook.messages.message import Fields
from posbook.messages.position_requests import read_query
from posbook.messages.reports import Addressee, balances_body, position_body, trade_body
from posbook.storage.table import numbered
from posbook.topology.keeper.context import KeeperContext
from posbook.topology.records.bundles import encode
from posbook.topology.records.journal import REQUESTS, SUBSCRIPTION, Request, Unsubscribe
from posbook.topology.records.parts import Ended, Update
from posbook.topology.replies.answers import Answer


class _Live(NamedTuple):
    request: Request
    query: Query
    answer: Answer


class Subscriptions:
    """A keeper's subscriptions. They are kept in the table, and indexed in memory by owner."""

    def __init__(self, transaction: Transaction) -> None:
        self._by_owner: dict[Owner, dict[int, _Live]] = {}
        for _, stored in transaction.scan(SUBSCRIPTION):
            self.index(REQUESTS.decode(stored))

    def index(self, request: Request) -> None:
        """Let a subscription that is in the table hear of changes."""
        query = read_query(request.message.fields, request.owner, request.accounts)
        self._by_owner.setdefault(request.owner, {})[request.number] = _Live(request, query, Answer(request))

    def add(self, context: KeeperContext, request: Request) -> None:
        """Start a subscription."""
        context.transaction.put(numbered(SUBSCRIPTION, request.number), REQUESTS.encode(request))
        self.index(request)

    def remove(self, context: KeeperContext, command: Unsubscribe) -> None:
        """End a subscription."""
        context.transaction.delete(numbered(SUBSCRIPTION, command.subscription))
        request = self._by_owner[command.owner].pop(command.subscription).request
        if not self._by_owner[command.owner]:
            del self._by_owner[command.owner]
        if request.via_assembler:
            context.to_assembler(request, Ended(request.number, context.keepers_of(request)))

    def _of(self, owner: Owner) -> list[_Live]:
        if not self._by_owner:
            return []
        return [live for each in (owner, Owner(owner.firm, None)) for live in self._by_owner.get(each, {}).values()]

    def tell_of_change(
        self,
        context: KeeperContext,
        owner: Owner,
        number: int,
        time_ms: int,
        removed: Sequence[Booked] = (),
        added: Sequence[Booked] = (),
        reopened: str = "",
    ) -> None:
        """Send updates of the positions that a command has changed, and of the fills that it removed and added.

        `reopened` is the date whose close the command takes back. That is told a position at a time.
        """
        if not self._by_owner:
            return
        book = context.book
        for live in self._of(owner):
            change = _Change(context, live, number, time_ms)
            if live.request.as_balances:
                if any(
                    each.instrument.is_cash() and reports.update_of(book, live.query, owner, each)
                    for each in book.changed
                ):
                    change.send_balances(owner, book.changed[0].key if reopened else owner.key())
                continue
            for position in book.changed:
                change.send_position(position, reports.update_of(book, live.query, owner, position, reopened))
            if live.query.level is Level.TRADES:
                for index, booked in enumerate((*removed, *added)):
                    if trade := reports.trade_of(book, live.query, owner, booked):
                        change.send(
                            "AE", trade_body(trade, index < len(removed)), owner.key() + b"\xff" + index.to_bytes(4)
                        )

    def tell_of_close(self, context: KeeperContext, closed: Book, owner: Owner, position: Position) -> None:
        """Send the final report, and also a later date's where a subscriber may hold one that the close has changed."""
        close = closed.calendar.closes[-1]
        for live in self._of(owner):
            change, is_changed = (
                _Change(context, live, close.number, close.time_ms),
                Row.BY_CLOSE in position.as_of(close.date).rows,
            )
            if live.request.as_balances:
                if is_changed and position.instrument.is_cash():
                    change.send_balances(owner, position.key)
            elif live.query.level is not Level.LARGE_TRADER:
                final = reports.report_of(closed, live.query, owner, position, close.date)
                change.send_position(position, final)
                if (
                    final
                    and is_changed
                    and (later := max(closed.booked_date(owner), live.query.date or "")) > close.date
                ):
                    change.send_position(position, reports.report_as_it_is(closed, live.query, owner, position, later))


class _Change(NamedTuple):
    """One change, as one subscription hears of it."""

    context: KeeperContext
    live: _Live
    number: int
    time_ms: int

    def send_position(self, position: Position, report: Report | None) -> None:
        if report is not None:
            self.send("AP", position_body(report), position.key + report.day.date.encode())

    def send_balances(self, owner: Owner, key: bytes) -> None:
        query = structs.replace(self.live.query, owner=owner, date=None)
        for _, balances in reports.walk_balances(self.context.book, query):
            if balances is not None:
                self.send("AP", balances_body(balances), key)

    def send(self, kind: str, body: Fields, key: bytes) -> None:
        """Send one update. `key` tells this report from the change's others, on whichever keeper they are."""
        context, request = self.context, self.live.request
        addressee = Addressee(
            request.message.fields, request.owner, self.time_ms, request.as_balances, request.ids_on_updates
        )
        fields = addressee.report(
            kind, body, f"{self.number}-{request.number}-{blake2b(key, digest_size=8).hexdigest()}"
        )
        fields["UnsolicitedIndicator"] = "Y"
        if request.via_assembler:
            place = self.number.to_bytes(8) + key
            context.to_assembler(
                request, Update(request.number, place, self.time_ms, kind, Raw(encode((kind, fields))))
            )
        else:
            self.live.answer.send(context.outbox, context.transaction, kind, fields)
