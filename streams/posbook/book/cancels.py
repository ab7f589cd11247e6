"""Taking a trade out of one position. No position can refuse that: what is in the way is mended."""

from decimal import Decimal
from functools import cached_property
from itertools import takewhile

from posbook.book import netting, postings
from posbook.book.entries import AccrualEntry, QuantityEntry, Row
from posbook.book.ledger import Ledger
from posbook.book.numbers import ZERO
from posbook.book.postings import Posting

_TRADED = (Row.TRADED, Row.AS_OF)


class Cancel:
    """Undoes a trade's posting when it is made. `finish` must follow, after any new version has been booked."""

    def __init__(self, ledger: Ledger, series: str, original: Posting, booked_on: str) -> None:
        book, self._ledger, self._original = ledger.book, ledger, original
        self.position = position = ledger.position(series)
        self._is_of_closed_day = booked_on <= book.calendar.last_closed
        self._date = book.calendar.first_open(book.rules) if self._is_of_closed_day else booked_on
        position.day(self._date)
        self._overlaps = {day.date: day.overlap() for day in position.since(self._date)}
        position.price = original.price
        if self._is_of_closed_day:
            self._book_opposite()
        else:
            ledger.undo([(series, original.booked())], original.link.number)

    def _book_opposite(self) -> None:
        """Undo a closed day's trade by the opposite one, netted by as much as the trade itself was not."""
        position, date, unnetted = self.position, self._date, ZERO
        for entry in self._original.booked():
            if type(entry) is AccrualEntry:
                position.post(AccrualEntry(date, entry.basis, -entry.units, -entry.cost))
            elif type(entry) is QuantityEntry and entry.row in _TRADED:
                position.add(date, Row.AS_OF, entry.short, entry.long)
                unnetted += entry.long + entry.short
            elif entry.date > self._ledger.book.calendar.last_closed:
                position.post(entry.opposite())
            elif type(entry) is QuantityEntry:
                unnetted += entry.long
        if unnetted:
            position.add(date, Row.NETTED, -unnetted, -unnetted)
        if self._original.link.number < position.renetted_by:
            put_back_since = sum((each.long for each in self._later_entries if each.row is Row.RENETTED), ZERO)
            netting.net(position, date, min(put_back_since, netting.freed_by_undoing(self._original.booked())))
        self._ledger.finish_undoing()

    @cached_property
    def _later_entries(self) -> list[QuantityEntry]:
        """The netting and pledges since the trade, newest first. Few cancels need them, as they are slow to read."""
        position, original = self.position, self._original.link
        history = postings.of_position(position.table, position.key, position.last_posting)
        later = takewhile(lambda posting: posting.link != original, history)
        rows = (Row.NETTED, Row.CHANGED, Row.RENETTED, Row.PLEDGED)
        return [
            entry
            for posting in later
            for entry in posting.entries
            if type(entry) is QuantityEntry and entry.row in rows
        ]

    def _netted_since(self, date: str) -> Decimal:
        """Return what was netted up to a date that the pledge would have prevented, had the trade never been."""
        since_pledge = takewhile(lambda entry: entry.row is not Row.PLEDGED or entry.long <= 0, self._later_entries)
        return -sum((entry.long for entry in since_pledge if entry.row is not Row.PLEDGED and entry.date <= date), ZERO)

    def finish(self, nets: bool) -> None:
        """Put back netting that relied on the trade, cut what is set aside to what is left, and net what is free."""
        position, booked = self.position, self.position.booked()
        netting.mend(position, self._date, self._ledger.number, self._netted_since)
        if nets:
            # Both sides may be held on purpose, by opening trades or by adjustments. That much stays.
            before = self._original.before(only_booked=True)

            def left_alone(date: str) -> Decimal:
                return max(
                    min(before.long, before.short),
                    self._overlaps[max(each for each in self._overlaps if each <= date)],
                    ZERO,
                )

            netting.net(position, self._date, max(day.short for day in position.days), left_alone)
        for day in position.since(self._date):
            excess = day.abandoned - (day.long - day.pledged)
            netting.cut(position, day.date, Row.ABANDONED, excess, self._ledger.number)
            if day.abandoned < 0:
                position.add(day.date, Row.ABANDONED, -day.abandoned)
        # All of this belongs to the undo, and not to the new version.
        undo, mending = position.posted[: position.undoing], position.posted[position.undoing + len(booked) :]
        position.posted, position.undoing = [*undo, *mending, *booked], len(undo) + len(mending)
