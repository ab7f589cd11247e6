"""What a close does to one position, once the survey has let it. The sequencer calls these steps in this order."""

from decimal import Decimal

from msgspec import Struct, structs

from posbook.book import money, netting, options, postings, prices, survey
from posbook.book.book import Book
from posbook.book.dates import Calendar, Close
from posbook.book.entries import Amounts, AmountType, Row
from posbook.book.instrument import Instrument
from posbook.book.keys import POSITION
from posbook.book.ledger import Ledger
from posbook.book.money import Money
from posbook.book.numbers import ZERO, exact, rounded
from posbook.book.options import Contract
from posbook.book.origin import Origin
from posbook.book.owner import Owner
from posbook.book.position import Position
from posbook.book.postings import ByClose, Posting
from posbook.book.terms import OwnTerms


def _posting(ledger: Ledger, position: Position, close: Close) -> Posting:
    return ledger.posting(position, ByClose(close.date, close.sender, close.request_id, close.text), close.date)


def _save(ledger: Ledger, close: Close) -> None:
    """Save what a step has booked.

    A close cannot be refused any more. Its last step mends what the others leave unsound.
    """
    for position in ledger.positions.values():
        position.add(close.date, Row.BY_CLOSE, ZERO)
        ledger.save_position(position, _posting(ledger, position, close))


@exact
def exercise(book: Book, owner: Owner, position: Position, close: Close) -> None:
    """Book the exercises that the close decides: those with a threshold, and those at expiry."""
    exercises = survey.exercises_of(book, position, close.date)
    if exercises is not None and exercises.decided:
        ledger = Ledger(book, owner, close.number, close.time_ms)
        ledger.positions[position.series] = position
        options.exercise(ledger, position, exercises.contract, close.date, exercises.decided)
        _save(ledger, close)


@exact
def assign(book: Book, owner: Owner, contract: Contract, close: Close, quantity: Decimal) -> None:
    """Book an assignment. It settles by the exerciser's terms, so that both sides get the same.

    Where those are only a firm's word, the short takes no more of them than it needs to be paid.
    """
    ledger, option = Ledger(book, owner, close.number, close.time_ms), contract.option
    position = ledger.find(option)
    if not contract.rests_on_firm:
        ledger.add_terms(position, book.own_part(position, structs.replace(option, legs=None)), is_firms_word=False)
    elif option.is_cash_settled():
        needed = structs.replace(position.instrument, underlying=option.underlying)
        ledger.add_terms(position, needed, is_firms_word=True, replaces=True)
    options.assign(ledger, position, contract, close.date, quantity)
    _save(ledger, close)


class Assigned(Struct):
    """What an AW tells. The quantity of an assignment that is taken back is negative."""

    option: Instrument
    origin: Origin
    quantity: Decimal
    price: Decimal | None
    prior_price: Decimal | None
    underlying_price: Decimal | None
    expiry: str | None
    amounts: Amounts


@exact
def notice_of(book: Book, owner: Owner, contract: Contract, date: str, quantity: Decimal) -> Assigned:
    """Return what an account is told of an assignment."""
    option, amounts = contract.option, {}
    position = Ledger(book, owner, 0, 0).find(option)
    if not contract.delivers_future():
        amounts[AmountType.SETTLEMENT] = rounded(
            -quantity * survey.worth_of(book, contract, date), book.rules.money_decimals
        )
    return Assigned(
        option,
        book.origin(owner.key(), position),
        quantity,
        prices.known_price(book, option, date),
        prices.prior_price(book, position.series, date, position.first_date()),
        prices.known_price(book, contract.underlying, date, option),
        book.expiry_of(option, date),
        amounts,
    )


def _lapse(position: Position, date: str) -> None:
    day = position.as_of(date)
    if day.abandoned:
        position.add(date, Row.ABANDONED, -day.abandoned)
    position.add(date, Row.LAPSED, -day.long, -day.short)


@exact
def settle(book: Book, owner: Owner, position: Position, close: Close, after: Calendar) -> Money:
    """Let what expires lapse, work out the money, and remove old days. Return the money.

    `after` is the calendar as it will be once the close is done.
    """
    terms, date, kept_from = book.terms(position), close.date, after.days_kept_from()
    due = money.due(book, position, terms, date)
    is_changed = position.forget_before(kept_from)
    if (terms.expiry_date() or "9") < after.kept_from:
        is_changed |= _keep_own_terms(book, position)
    if due:
        day = position.day(date)
        day.amounts, day.other_cash = due.amounts, due.other_cash
    for day in position.days:
        if day.date <= book.calendar.last_closed:
            day.totals = {}  # nothing can be undone on a day that can no longer be reopened
    lapses = prices.expired_on(book, terms, date) and ((day := position.as_of(date)).long or day.short)
    if lapses or (terms.put_or_call is not None and Row.BY_CLOSE in position.as_of(date).rows):
        if lapses:
            _lapse(position, date)
        netting.mend(position, date, close.number)
        position.add(date, Row.BY_CLOSE, ZERO)
    if position.posted or due:
        ledger, position.price = Ledger(book, owner, close.number, close.time_ms), prices.known_price(book, terms, date)
        posting = _posting(ledger, position, close)
        posting.amounts, posting.currency, posting.other_cash = due.amounts, terms.money_currency(), due.other_cash
        ledger.save_position(position, posting)
    elif _is_spent(position, kept_from):
        book.table.delete(POSITION + position.key)
    elif is_changed:
        position.save()
    return due


def _keep_own_terms(book: Book, position: Position) -> bool:
    """Copy the terms of a series that is about to be removed, since a late trade or a cancel may have days kept."""
    shared = book.listings.terms(position.series)
    if not shared.is_described():
        return False
    position.instrument, position.firm_terms = shared.of(position.instrument), None
    position.earlier_terms = [(number, OwnTerms(shared.of(own.instrument))) for number, own in position.earlier_terms]
    return True


def _is_spent(position: Position, kept_from: str) -> bool:
    """Tell whether it has been flat since before the days that are kept, and all of its postings are about to go."""
    latest, history = position.days[-1], postings.of_position(position.table, position.key, position.last_posting)
    return (
        latest.date < kept_from and not (latest.long or latest.short) and all(each.date < kept_from for each in history)
    )
