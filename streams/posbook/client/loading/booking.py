"""Sending a plan to the book, and telling what came of each item."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, islice

from posbook.client.loading import messages
from posbook.client.loading.channel import Channel, SilenceError
from posbook.client.loading.items import Content, Item
from posbook.client.loading.plan import Plan
from posbook.client.loading.problems import Problems
from posbook.messages.message import Message
from posbook.messages.values import shown

# How many messages are unanswered at most. It bounds the memory here, and the delay for the book's other users.
WINDOW = 10_000


@dataclass
class Outcome:
    """An outcome counts what came of a load's items.

    `repeated` were booked by an earlier run, and `changed` of those differ from the book by now.
    """

    booked: int = 0
    repeated: int = 0
    changed: int = 0
    rejected: int = 0


def windows(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    """Yield the items in lists of at most `size`."""
    remaining = iter(items)
    while window := list(islice(remaining, size)):
        yield window


def _number(reply: Message) -> int:
    """Return the book's number for the request that a reply answers. A retry gets the first answer's number."""
    return int(reply.fields["PosMaintRptID"].partition("-")[0])


class Booking:
    """A booking sends one plan to the book, a window of items at a time."""

    def __init__(self, channel: Channel, plan: Plan, problems: Problems, advance: Callable[[int], None]) -> None:
        self._channel, self._plan, self._problems, self._advance = channel, plan, problems, advance
        self._outcome = Outcome()

    def run(self, again: bool) -> Outcome:
        """Book every item, and return the outcome. `again` books also what an earlier run has booked."""
        first_number, has_sent = None, False
        try:
            # A date is finished before the next starts, since a second attempt must not follow a later date's booking.
            for (content, _), items in groupby(self._plan, lambda item: (item.content, item.date)):
                for window in windows(items, WINDOW):
                    if content is Content.POSITIONS:
                        first_number = first_number or self._present_number(window[0])
                        has_sent = True
                        self._adjust(window, first_number, again)
                    else:
                        has_sent = True
                        self._refer(window)
                    self._advance(len(window))
        except SilenceError as error:
            after = (
                "What was sent is booked when a worker runs; load again to finish" if has_sent else "Nothing was sent"
            )
            raise SilenceError(f"{error} {after}") from None
        return self._outcome

    def _present_number(self, item: Item) -> int:
        """Ask the book for its present number. An answer numbered below it was made for an earlier run."""
        request_id = self._channel.new_id()
        self._channel.send("AN", [(item, messages.inquiry(item, request_id) | {"Symbol": request_id})])
        _, reply = next(self._channel.answers({(self._channel.sender_of(item), request_id)}))
        return _number(reply)

    def _adjust(self, items: list[Item], first_number: int, again: bool) -> None:
        """Book positions.

        The book remembers a rejection under its id, so one from an earlier run is tried under the next id.
        """
        channel, attempt = self._channel, 0
        while items:
            attempt += 1
            bodies = [(item, messages.adjustment(item, attempt)) for item in items]
            awaited = {(channel.sender_of(item), body["PosReqID"]): item for item, body in bodies}
            channel.send("AL", bodies)
            items = []
            for key, reply in channel.answers(awaited):
                item = awaited.pop(key)
                is_rejected = reply.kind != "AM" or reply.fields["PosMaintStatus"] == "2"
                if reply.kind != "AM" or _number(reply) > first_number:
                    self._count(item, is_rejected, reply.fields.get("Text"))
                elif is_rejected or again:
                    items.append(item)
                else:
                    self._outcome.repeated += 1
                    self._plan.note_repeated(item)

    def _refer(self, items: list[Item]) -> None:
        channel = self._channel
        sent = {channel.new_id(): item for item in items}
        bodies = ((item, messages.reference(item, request_id)) for request_id, item in sent.items())
        channel.send(messages.KINDS[items[0].content], bodies)
        for reply in channel.connection.refusals(channel.sender_of(items[0]), channel.patience_seconds):
            if (item := sent.pop(reply.request_id, None)) is not None:
                self._count(item, True, channel.connection.message_of(reply).fields.get("Text"))
        self._outcome.booked += len(sent)

    def _count(self, item: Item, is_rejected: bool, text: str | None) -> None:
        label = shown(item.instrument.label(), 80)
        if is_rejected:
            self._outcome.rejected += 1
            self._problems.fault(item.place, f"{label} was rejected: {text or 'no reason is given'}")
        else:
            self._outcome.booked += 1
            if text:
                self._problems.warn(item.place, f"{label}: {text}")
