"""Business dates, held as YYYYMMDD so that they sort as text, and which of them are closed."""

from datetime import date
from functools import lru_cache
from typing import TypeVar

from msgspec import Struct

from posbook.book.refusals import Reason, RefusedError
from posbook.book.rules import RULES_VERSION, Rules
from posbook.storage.codec import Codec

T = TypeVar("T")

DAY_MS = 86_400_000
_EPOCH = date(1970, 1, 1).toordinal()


@lru_cache(maxsize=256)
def _text(ordinal: int) -> str:
    return date.fromordinal(min(max(ordinal, 1), date.max.toordinal())).isoformat().replace("-", "")


def date_at(time_ms: int) -> str:
    """Return the date of a moment, in UTC."""
    return _text(_EPOCH + time_ms // DAY_MS)


@lru_cache(maxsize=256)
def shifted(business_date: str, days: int) -> str:
    """Return the date that many calendar days later."""
    return _text(date.fromisoformat(business_date).toordinal() + days)


def business_day(start: str, step: int, rules: Rules) -> str:
    """Return the next (1) or the previous (-1) date that is neither in a weekend nor a holiday."""
    day = start
    while (following := shifted(day, step)) != day:
        day = following
        if not is_in_weekend(day, rules) and day not in rules.holidays:
            break
    return day


def is_in_weekend(business_date: str, rules: Rules) -> bool:
    """Tell whether a date is in the book's weekend."""
    return date.fromisoformat(business_date).weekday() in rules.weekend


def check_not_far_ahead(
    business_date: str, time_ms: int, rules: Rules, field: str = "ClearingBusinessDate(715)", days: int | None = None
) -> None:
    """Refuse a date that is more than `days`, or else `max_days_ahead`, after its message."""
    days = rules.max_days_ahead if days is None else days
    if business_date > _text(_EPOCH + time_ms // DAY_MS + days):
        raise RefusedError(
            Reason.DATE,
            f"{field} {business_date} is more than {days} days after the message's own date, {date_at(time_ms)}",
        )


class CloseId(Struct, frozen=True):
    """What tells a close from any other, in this book or another. It is the same after an import."""

    date: str
    number: int
    time_ms: int


class Close(Struct, frozen=True, array_like=True):
    """A close of `date`. Where the book has an archive, no day after `archived_through` may be removed."""

    date: str
    number: int
    time_ms: int
    archived_through: str | None = None
    sender: str = ""
    request_id: str | None = None
    text: str | None = None
    rules_version: int = 1

    def among(self, earlier: list[tuple[int, T]]) -> T | None:
        """Return the value that this close had, from a list that `Calendar.remembering` made, if it differs."""
        return next((value for number, value in earlier if number >= self.number), None)


class Calendar(Struct, frozen=True, array_like=True):
    """The closes whose days are still kept, and the one before them.

    Days below `reported_from` can no longer be requested. They are removed one close later, when `kept_from` passes
    them, so that the latest close can be taken back. While it can, `reopens_to` has the values from before it.
    """

    closes: tuple[Close, ...] = ()
    kept_from: str = ""
    reported_from: str = ""
    has_closed_a_weekend: bool = False
    reopens_to: tuple[str, bool] | None = None

    @property
    def last_closed(self) -> str:
        """The latest closed date. It is empty, and so before every date, if nothing is closed."""
        return self.closes[-1].date if self.closes else ""

    def final_closes(self) -> tuple[Close, ...]:
        """Return the closes that can no longer be reopened."""
        return self.closes if self.reopens_to is None else self.closes[:-1]

    def close_ids(self) -> list[CloseId]:
        """Return the id of each close."""
        return [CloseId(close.date, close.number, close.time_ms) for close in self.closes]

    def closed_before(self, business_date: str) -> str:
        """Return the date of the last close before a date. Empty if there is none."""
        return next((close.date for close in reversed(self.closes) if close.date < business_date), "")

    def first_open(self, rules: Rules) -> str:
        """Return the first business day after the last close. Empty if nothing is closed."""
        return self.last_closed and business_day(self.last_closed, 1, rules)

    def close_of(self, business_date: str) -> Close | None:
        """Return the close that closed a date, or None if it is open."""
        if not self.closes or business_date > self.closes[-1].date:
            return None
        return next(close for close in self.closes if close.date >= business_date)

    def remembering(self, earlier: list[tuple[int, T]], value: T) -> list[tuple[int, T]]:
        """Return a list of earlier values with one that is about to change, if a close that is kept has had it."""
        if not self.closes or self.closes[-1].among(earlier) is not None:
            return earlier
        return [*(each for each in earlier if each[0] >= self.closes[0].number), (self.closes[-1].number, value)]

    def _keeps_weekend_expiries(self, rules: Rules, closing: str | None) -> bool:
        dates = (closing, *(close.date for close in self.closes))
        return self.has_closed_a_weekend or any(is_in_weekend(each, rules) for each in dates if each)

    def expiry_day(self, stated: str, rules: Rules, closing: str | None) -> str:
        """Return an expiry, or the last business day before it if it is none.

        A book that has closed a weekend date, or is `closing` one, keeps its weekend expiries.
        """
        if is_in_weekend(stated, rules):
            return stated if self._keeps_weekend_expiries(rules, closing) else business_day(stated, -1, rules)
        return business_day(stated, -1, rules) if stated in rules.holidays else stated

    def after(self, close: Close, rules: Rules) -> "Calendar":
        """Return the calendar as it is once `close` is done."""
        removable = self.reported_from
        if (archived := close.archived_through) is not None:
            removable = min(removable, archived and shifted(archived, 1))
        kept_from = max(self.kept_from, removable)
        older = [each for each in self.closes if each.date < kept_from]
        return Calendar(
            (*older[-1:], *self.closes[len(older) :], close),
            kept_from,
            max(self.reported_from, shifted(close.date, -rules.history_days)),
            self._keeps_weekend_expiries(rules, close.date),
            (self.reported_from, self._keeps_weekend_expiries(rules, None))
            if close.rules_version == RULES_VERSION
            else None,
        )

    def reopened(self, business_date: str) -> "Calendar":
        """Return the calendar without its latest close, which must be of this date. Refuse if that is final."""
        cannot = f"TradeDate(75) {business_date} cannot be reopened (340=2)"
        if business_date > self.last_closed:
            raise RefusedError(Reason.DATE, f"{cannot}: it is not closed")
        if business_date != self.last_closed:
            raise RefusedError(Reason.DATE, f"{cannot}: only the latest close can, and that is of {self.last_closed}")
        if self.reopens_to is None:
            is_ours = self.closes[-1].rules_version == RULES_VERSION
            cause = "a later close has been reopened already" if is_ours else "an earlier release closed it"
            raise RefusedError(Reason.DATE, f"{cannot}: {cause}. A cash adjustment or a late trade can mend it")
        return Calendar(self.closes[:-1], self.kept_from, *self.reopens_to)

    def days_kept_from(self) -> str:
        """Return the date below which positions' days and prices may go.

        None may while the book's first close is kept, as its prior prices depend on each position's first date.
        """
        return self.kept_from if self.closes[0].date < self.kept_from else ""

    def removable_below(self) -> int:
        """Return a sequence number that is above that of everything dated below `kept_from`."""
        return next(close.number for close in self.closes if close.date >= self.kept_from)

    def check_open(self, business_date: str, field: str = "ClearingBusinessDate(715)") -> None:
        """Refuse a date that is closed."""
        if self.closes and business_date <= self.closes[-1].date:
            raise RefusedError(Reason.DATE, f"{field} {business_date} is closed")

    def check_kept(self, business_date: str, time_ms: int, rules: Rules) -> None:
        """Refuse a closed date that is too old to be reported."""
        close, first = self.close_of(business_date), max(self.kept_from, self.reported_from)
        if close and (business_date < first or time_ms - close.time_ms > rules.history_days * DAY_MS):
            raise RefusedError(
                Reason.DATE,
                f"ClearingBusinessDate(715) {business_date} is too old:"
                f" closed days are kept for {rules.history_days} days",
            )


CALENDARS: Codec[Calendar] = Codec(Calendar)
