"""The one table of inputs. A message that is not here is refused, and a command that is not here halts its keeper."""

from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, NamedTuple

from posbook.book.postings import ByClose, ByReopening, ByRequest, ByTrade, Cause
from posbook.topology.keeper import close as closing
from posbook.topology.keeper import commands
from posbook.topology.keeper.context import KeeperContext
from posbook.topology.records import journal
from posbook.topology.records.resumable import Progress
from posbook.topology.sequencer import close, reference, requests, trades
from posbook.topology.sequencer.context import Arrival, SequencerContext
from posbook.topology.topics.names import InputTopic, TopicSet

# Applies one command. It returns False, with the progress changed, if the transaction became full first.
Apply = Callable[[KeeperContext, Any, Progress], bool]


class Senders(Enum):
    """Who may send a type of message."""

    FIRMS = "any sender, for the accounts that it may touch; a keeper answers, also with a refusal"
    OPERATORS = "only an operator; it is answered only if it is refused, by a 35=j"


class Input(NamedTuple):
    """One type of message.

    `take` reads it in the sequencer, and writes its commands to the journal. `commands` has what applies each of
    those in a keeper. `causes` are what its postings carry, and each of those says how a history tells it.
    """

    topic: InputTopic
    senders: Senders
    take: Callable[[SequencerContext, Arrival], None]
    commands: Mapping[type, Apply]
    causes: tuple[type[Cause], ...] = ()


# By MsgType(35).
INPUTS = {
    "d": Input(
        InputTopic.REFERENCE,
        Senders.OPERATORS,
        reference.take_definition,
        {
            journal.Describe: commands.describe,
            journal.Define: commands.define,
            journal.WantDefinitions: commands.tell_definitions,
        },
    ),
    "W": Input(InputTopic.REFERENCE, Senders.OPERATORS, reference.take_prices, {journal.Price: commands.set_prices}),
    "h": Input(
        InputTopic.REFERENCE,
        Senders.OPERATORS,
        close.take,
        {
            journal.CloseStep: closing.run_step,
            journal.WantShorts: closing.want_shorts,
            journal.Assign: closing.assign,
            journal.KeepPrice: closing.keep_price,
        },
        (ByClose, ByReopening),
    ),
    "AE": Input(
        InputTopic.TRADES,
        Senders.OPERATORS,
        trades.take,
        {journal.BookTrade: commands.book_trade, journal.WantOrigin: commands.tell_origin},
        (ByTrade,),
    ),
    "AL": Input(
        InputTopic.MAINTENANCE,
        Senders.FIRMS,
        requests.take_maintenance,
        {journal.Maintain: commands.maintain},
        (ByRequest,),
    ),
    "AN": Input(
        InputTopic.REQUESTS,
        Senders.FIRMS,
        requests.take_position_request,
        {journal.Request: commands.answer, journal.Unsubscribe: commands.unsubscribe},
    ),
}


def topic_of(topic_set: TopicSet, kind: str) -> str | None:
    """Return the topic that takes a MsgType(35), if any does."""
    return topic_set.input_of[INPUTS[kind].topic] if kind in INPUTS else None


def topic_for(topic_set: TopicSet, kind: str) -> str:
    """Return the topic to send a MsgType(35) to. A type that no topic takes gets its 35=j from any of them."""
    return topic_of(topic_set, kind) or topic_set.input_of[InputTopic.MAINTENANCE]
