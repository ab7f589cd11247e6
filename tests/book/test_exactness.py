"""The book's arithmetic does not depend on the decimal context of whoever calls it."""

from decimal import ROUND_DOWN, Context, Inexact, Rounded, localcontext

import pytest

from tests.support import whole_story as story
from tests.support.book import Book
from tests.support.fix import adjust
from tests.support.histories import party
from tests.support.opening import STORED, discrepancies_in, simulated

# Any arithmetic in it that gives more than one digit raises.
CARELESS = Context(prec=1, rounding=ROUND_DOWN, traps=[Inexact, Rounded])
HUGE = "1234567890123456789.123456789012345678"
MORE = [
    adjust("H1", HUGE, "11", symbol="BTC|15=BTC", date=story.WED),
    story.request("H2", 5, "55=BTC|15=BTC", "12.5", story.WED),
    story.trade("H3", story.ES, "12.5", HUGE, story.WED),
    *story.QUESTIONS,
    *story.AFTERWARDS,
    "35=AN|49=WALLET|710=B|1=A1",
    f"35=AN|710=H|724=100|{party('*')}|1=A1",
]
SENDERS = {name: {"operator": True} for name in ("FIRM1", "FIRM2")} | {"WALLET": {"firm": "FIRM1", "style": "balances"}}


def from_nothing(_):
    return Book(senders=SENDERS, **story.SETTINGS), (*story.EARLY, *story.STORY, *story.UNAPPLIED, *MORE)


def from_format_1(folder):
    return simulated(STORED / "format-1-whole", folder, senders=SENDERS), MORE


@pytest.mark.parametrize("start", [from_nothing, from_format_1])
def test_a_careless_context_changes_nothing(start, tmp_path):
    def outcome():
        book, texts = start(tmp_path)
        replies = book.run() + [reply for text in texts for reply in book.send(text)]
        return [reply.value for reply in (*replies, *book.closes)], book.stored(), discrepancies_in(book)

    expected = outcome()
    with localcontext(CARELESS):
        assert outcome() == expected
