"""A traded future's variation, summed over its life, is what it was sold for less what it was bought for.

For each account and future, the FMTM of all closes that stand is the multiplier times the proceeds of its sales less
the cost of its purchases. Only the last version of a trade counts, and a cancelled one does not. A future that an
option delivers is bought or sold at the strike. What is still held at the end is sold at the price of its expiry date,
or of the last close. It makes no difference how the closes fall, or which were reopened. There is no exception.
"""

from collections import Counter
from decimal import Decimal

from posbook.book import prices
from posbook.book.dates import shifted
from tests.laws.checking import first_broken_claim, require_same, uphold
from tests.laws.market import LAST_DAY, noon_ms
from tests.laws.running import Run, note, sides
from tests.laws.stories import Writer

WEIGHTS = {"trade": 10, "cancel": 2, "amend": 3, "exercise": 2, "pledge": 1, "net": 1, "undo": 1, "reopen": 0.7}
CLAIM = "the variation is the sales less the purchases"


def write(seed):
    return Writer(seed, WEIGHTS, one_sided=0.2, defined=1, weekends=0, closes=(0.3, 0.6, 0.9)[seed % 3]).write()


def purchases(market, trades, reports):
    """Yield the owner, the future, the signed quantity and the price of each trade and each delivery."""
    for trade in trades:
        if trade.contract.is_future:
            yield from ((owner, trade.contract, sign * trade.quantity, trade.price) for owner, sign, _ in trade.sides)
    options = {each.series: each for each in market.contracts if each.is_option and each.underlying.is_future}
    for (*owner, series), report in reports:
        if option := options.get(series):
            quantity = sides(report, "EX")[0] - sides(report, "AS")[1]
            yield owner, option.underlying, quantity if option[201] == "1" else -quantity, option[202]


def law(story, seen):
    run, market, known, standing, by_date = Run(story), story.market, set(), {}, {}
    for step in story.steps:
        if step.kind in ("cancel", "replace") and step.trade.trade_id not in known:
            continue
        # An exercise is reported on its own date, which a short history may lose with the close that ends it.
        ending = [day for day in market.business_days if run.closed[-1] < day < step.date and step.kind == "close"]
        run.now_ms = noon_ms(step.today)
        by_date |= {day: run.positions(day) for day in ending}
        outcome = run.take(step)
        note(seen, step, outcome, run)
        if step.trade and not outcome.refusal:
            known.add(step.trade.trade_id)
            standing[step.trade.trade_id] = None if step.kind == "cancel" else step.trade
        elif outcome.status == "closed":
            by_date[step.date] = run.positions(step.date)
    if run.closed[-1] != LAST_DAY:
        return
    reports, paid, due = [each for found in by_date.values() for each in found.items()], Counter(), Counter()
    for place, report in reports:
        if report[731] == "1":
            paid[place] += Decimal(report.amounts.get("FMTM", 0))
    for owner, future, quantity, price in purchases(market, filter(None, standing.values()), reports):
        final_price = market.price(future, market.last_day_of(future))
        due[*owner, future.series] += quantity * (final_price - price) * future[231]
    paid, due = ({place: amount for place, amount in each.items() if amount} for each in (paid, due))
    seen["lives"] += len(due)
    seen["delivery"] += sum("TX" in report.rows and report[167] == "FUT" for _, report in reports)
    require_same(paid, due, CLAIM, "paid (-) and due (+)")


def test_variation_adds_up_to_the_profit():
    late = [f"{kind} {when}" for kind in ("trade", "cancel", "replace") for when in ("of a closed day", "after expiry")]
    uphold(law, write, [*late, "lives", "delivery", "reopening", "expiry before the close's date"])


def test_it_finds_variation_that_starts_from_the_price_of_the_day_before(monkeypatch):
    def yesterdays_price(book, series, date, first_booked):
        return book.listings[series].price_up_to(shifted(date, -1))

    monkeypatch.setattr(prices, "prior_price", yesterdays_price)
    assert first_broken_claim(law, write) == CLAIM
