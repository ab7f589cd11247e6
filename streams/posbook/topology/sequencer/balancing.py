"""Whether a close leaves longs equal to shorts, and money that sums to zero. It is worked out from the survey.

Each function is one pass over the sequencer's table. It starts at a key, and yields each key as it is done.
"""

from collections.abc import Iterator

from posbook.book.numbers import ZERO, exact, plain
from posbook.topology.records.findings import Exercised, OpenInterest, gross_in
from posbook.topology.sequencer.close_state import (
    EXERCISED,
    INTEREST,
    INTERESTS,
    MONEY,
    TOTALS,
    Closing,
    add_interest,
    add_obstacle,
)
from posbook.topology.sequencer.context import SequencerContext


def count_exercises(context: SequencerContext, closing: Closing, start: bytes) -> Iterator[bytes]:
    """Add to each series' sums, and to the gross money, what the close's own exercises and assignments would book."""
    for key, value in context.table.scan(EXERCISED, start):
        _count_exercises(context, closing, TOTALS.decode(value).exercised)
        yield key


@exact
def _count_exercises(context: SequencerContext, closing: Closing, exercised: Exercised) -> None:
    contract, decided, key = exercised.contract, exercised.decided, INTEREST + exercised.series.encode()
    held = INTERESTS.get(context.table, key)
    assigned = ZERO if held is None else min(exercised.requested + decided, held.short)
    option = OpenInterest(exercised.series, contract.option.label(), -decided, -assigned, {}, exercised.accounts)
    money = (decided - assigned) * exercised.worth
    currency = (contract.underlying if contract.delivers_future() else contract.option).money_currency() or ""
    for amount in filter(None, (decided * exercised.worth, -assigned * exercised.worth)):
        gross_in(closing.gross, currency).count(amount)
    if contract.delivers_future():
        series, underlying = contract.underlying.key(context.rules.identity), contract.underlying
        bought, sold = (decided, assigned) if contract.units(decided + assigned) > 0 else (assigned, decided)
        future = OpenInterest(series, underlying.label(), bought, sold, {currency: money})
        if bought != sold:
            future.accounts.merge(exercised.accounts if held is None else held.accounts)
        add_interest(context.table, INTEREST + series.encode(), future)
    else:
        option.money[currency] = money
    add_interest(context.table, key, option)


def weigh_series(context: SequencerContext, closing: Closing, start: bytes) -> Iterator[bytes]:
    """Leave only the series whose longs and shorts differ, and sum the money of all by currency."""
    table = context.table
    for key, value in table.scan(INTEREST, start):
        series = INTERESTS.decode(value)
        for currency, amount in series.money.items():
            if amount:
                of_currency = OpenInterest(currency, currency, money={currency: amount})
                of_currency.accounts.merge(series.accounts)
                add_interest(table, MONEY + currency.encode(), of_currency)
        if series.long == series.short:
            table.delete(key)
        elif context.rules.two_sided:
            text = f"the longs and shorts of {series.label} differ: {plain(series.long)}/{plain(series.short)}"
            add_obstacle(closing, table, text, series.accounts)
        yield key


def weigh_money(context: SequencerContext, closing: Closing, start: bytes) -> Iterator[bytes]:
    """Leave only the currencies whose money does not sum to zero."""
    for key, value in context.table.scan(MONEY, start):
        total = INTERESTS.decode(value)
        if not (amount := total.money[total.series]):
            context.table.delete(key)
        elif context.rules.two_sided:
            text = f"the money in {total.series or 'no known currency'} sums to {plain(amount)}, not to 0"
            add_obstacle(closing, context.table, text, total.accounts)
        yield key
