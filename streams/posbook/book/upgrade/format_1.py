"""The values of a keeper's table in stored format 1, and what each is in today's types."""

from datetime import UTC, datetime
from decimal import Decimal

from msgspec import Struct

from posbook.book.day import Day, Sides, Total
from posbook.book.entries import (
    AccrualEntry,
    AmountType,
    Basis,
    Entry,
    LargeTraderEntry,
    QuantityEntry,
    RequestKind,
    Row,
    ThresholdEntry,
)
from posbook.book.instrument import Instrument
from posbook.book.numbers import ZERO
from posbook.book.postings import ByRequest
from posbook.book.refusals import Refusal
from posbook.storage.codec import Codec

# A receipt kept only the kind of its request, so this is the usual PosTransType(709) of each.
_TRANSACTION_TYPES = {
    RequestKind.EXERCISE: "1",
    RequestKind.ABANDONMENT: "2",
    RequestKind.ADJUSTMENT: "3",
    RequestKind.NETTING: "4",
    RequestKind.DISPOSITION: "4",
    RequestKind.PLEDGE: "5",
    RequestKind.LARGE_TRADER: "6",
}


class OldEntry(Struct, array_like=True):
    """Two numbers under a name. The name says what they are, and may hold a threshold or a request's number."""

    series: str
    date: str
    name: str
    first: Decimal
    second: Decimal
    count: int = 1

    def upgraded(self) -> Entry:
        """Return the entry of today's type."""
        date, first, second, count = self.date, self.first, self.second, self.count
        match self.name.split(" ", 2):
            case ["IF", threshold]:
                return ThresholdEntry(date, Decimal(threshold), first, count)
            case ["LT", number, position_type]:
                return LargeTraderEntry(date, int(number), position_type, first, second, count)
            case ["STRIKE"]:
                return AccrualEntry(date, Basis.STRIKE_MONEY, ZERO, first.copy_negate(), count)
            case ["FILLS" | "UNITS" as basis]:
                return AccrualEntry(date, Basis(basis), first, second, count)
        return QuantityEntry(date, Row(self.name), first, second, count)


def by_series(entries: list[OldEntry]) -> dict[str, list[Entry]]:
    """Return entries of today's types, under their series."""
    found: dict[str, list[Entry]] = {}
    for entry in entries:
        found.setdefault(entry.series, []).append(entry.upgraded())
    return found


class _OldTotal(Struct, array_like=True):
    entries: list[OldEntry] = []
    since: int = 0


class OldDay(Struct, array_like=True):
    """A position on one date."""

    date: str
    long: Decimal = ZERO
    short: Decimal = ZERO
    rows: dict[str, tuple[Decimal, Decimal, int]] = {}
    totals: dict[RequestKind, _OldTotal] = {}
    pledged: Decimal = ZERO
    abandoned: Decimal = ZERO
    amounts: dict[AmountType, Decimal] = {}

    def upgraded(self) -> Day:
        """Return the day of today's type."""
        day = Day(
            self.date, self.long, self.short, pledged=self.pledged, abandoned=self.abandoned, amounts=self.amounts
        )
        day.totals = {kind: Total(by_series(total.entries), total.since) for kind, total in self.totals.items()}
        for name, numbers in self.rows.items():
            entry = OldEntry("", self.date, name, *numbers).upgraded()
            if isinstance(entry, QuantityEntry):
                day.rows[entry.row] = Sides(*numbers)
            else:
                day.memos.append(entry)
        return day


class OldPosition(Struct, array_like=True):
    """A position's terms and its latest day."""

    instrument: Instrument
    latest: OldDay
    oldest_date: str = ""
    previous_date: str = ""


class OldReceipt(Struct, array_like=True):
    """What came of a maintenance request. `id_key` ends with its sender, its PosReqID(710) and its date."""

    number: int
    time_ms: int
    date: str = ""
    digest: bytes = b""
    id_key: bytes = b""
    kind: str = ""
    series: str = ""
    entries: list[OldEntry] = []
    refusal: Refusal | None = None
    warning: str | None = None
    undone: bool = False

    def cause(self) -> ByRequest:
        """Return the request. One that booked something is told as new, and one that did not as a cancel."""
        sender, request_id = self.id_key.decode().split("\0")[2:4] if self.id_key else ("", None)
        kind = RequestKind(self.kind) if self.kind else None
        action = None if self.refusal else "1" if self.entries else "3"
        about = (sender or "", request_id, self.date, kind and _TRANSACTION_TYPES[kind], action, self.digest)
        return ByRequest(*about, kind, self.series, None, self.warning, self.refusal)


class OldTrade(Struct, array_like=True):
    """A trade in one account. `entries`, `keys` and `number` are of the version that stands.

    `older_keys` are fills of closed days, and their reversals.
    """

    date: str
    entries: list[OldEntry] = []
    keys: list[bytes] = []
    older_keys: list[bytes] = []
    number: int = 0
    kept_until: str = ""


def time_ms_of(transact_time: str | None) -> int:
    """Return a fill's TransactTime(60), which is all that was kept of when it was booked."""
    if transact_time is None:
        return 0
    return round(datetime.strptime(transact_time, "%Y%m%d-%H:%M:%S.%f").replace(tzinfo=UTC).timestamp() * 1000)


OLD_DAYS: Codec[OldDay] = Codec(OldDay)
OLD_POSITIONS: Codec[OldPosition] = Codec(OldPosition)
OLD_RECEIPTS: Codec[OldReceipt] = Codec(OldReceipt)
OLD_TRADES: Codec[OldTrade] = Codec(OldTrade)
