"""Business dates, held as YYYYMMDD so that they sort as text, and which of them are closed."""

from datetime import date
from functools import lru_cache

from msgspec import Struct

from posbook.book.refusals import Reason, RefusedError
from posbook.book.rules import Rules
from posbook.storage.codec import Codec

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
        if date.fromisoformat(day).weekday() not in rules.weekend and day not in rules.holidays:
            break
    return day


def check_not_far_ahead(
    business_date: str, time_ms: int, rules: Rules, field: str = "ClearingBusinessDate(715)"
) -> None:
    """Refuse a date that is more than `max_days_ahead` after its message."""
    if business_date > _text(_EPOCH + time_ms // DAY_MS + rules.max_days_ahead):
        raise RefusedError(
            Reason.DATE,
            f"{field} {business_date} is more than {rules.max_days_ahead} days"
            f" after the message's own date, {date_at(time_ms)}",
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


class Calendar(Struct, frozen=True, array_like=True):
    """The closes whose days are still kept, and the one before them. Days below `kept_from` are removed."""

    closes: tuple[Close, ...] = ()
    kept_from: str = ""

    @property
    def last_closed(self) -> str:
        """The latest closed date. It is empty, and so before every date, if nothing is closed."""
        return self.closes[-1].date if self.closes else ""

    def final_closes(self) -> tuple[Close, ...]:
        """Return the closes that can no longer be reopened."""
        return self.closes[:-1]

    def close_ids(self) -> list[CloseId]:
        """Return the id of each close."""
        return [CloseId(close.date, close.number, close.time_ms) for close in self.closes]

    def closed_before(self, business_date: str) -> str:
        """Return the date of the last close before a date. Empty if there is none."""
        return next((close.date for close in reversed(self.closes) if close.date < business_date), "")

    def first_open(self, rules: Rules) -> str:
        """Return the first business day after the last close. Empty if nothing is closed."""
        return self.last_closed and business_day(self.last_closed, 1, rules)

    def after(self, close: Close, rules: Rules) -> "Calendar":
        """Return the calendar as it is once `close` is done."""
        kept_from = shifted(close.date, -rules.history_days)
        if (archived := close.archived_through) is not None:
            kept_from = min(kept_from, archived and shifted(archived, 1))
        kept_from = max(self.kept_from, kept_from)
        older = [each for each in self.closes if each.date < kept_from]
        return Calendar((*older[-1:], *self.closes[len(older) :], close), kept_from)

    def removable_below(self) -> int:
        """Return a sequence number that is above that of everything dated below `kept_from`."""
        return next(close.number for close in self.closes if close.date >= self.kept_from)

    def check_open(self, business_date: str, field: str = "ClearingBusinessDate(715)") -> None:
        """Refuse a date that is closed."""
        if self.closes and business_date <= self.closes[-1].date:
            raise RefusedError(Reason.DATE, f"{field} {business_date} is closed")

    def check_kept(self, business_date: str, time_ms: int, rules: Rules) -> None:
        """Refuse a closed date that is too old to be reported."""
        close = next((close for close in self.closes if close.date >= business_date), None)
        if close and (business_date < self.kept_from or time_ms - close.time_ms > rules.history_days * DAY_MS):
            raise RefusedError(
                Reason.DATE,
                f"ClearingBusinessDate(715) {business_date} is too old:"
                f" closed days are kept for {rules.history_days} days",
            )


CALENDARS: Codec[Calendar] = Codec(Calendar)
