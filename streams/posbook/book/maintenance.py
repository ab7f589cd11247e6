"""The life of a maintenance request: new, replace, cancel, reverse, and retries."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec import Struct

from posbook.book import postings, terms
from posbook.book.book import Book
from posbook.book.dates import check_not_far_ahead, date_at
from posbook.book.day import Total
from posbook.book.entries import CashEntry, Entry, RequestKind
from posbook.book.instructions import (
    ADJUSTMENT,
    BOOKINGS,
    FINAL,
    LARGE_TRADER_SUBMISSION,
    PLUS,
    Instruction,
    book_cash,
    kind_of,
)
from posbook.book.instrument import Instrument
from posbook.book.keys import REFUSED, REQUEST_ID, UNDONE
from posbook.book.ledger import Ledger
from posbook.book.numbers import exact
from posbook.book.origin import Origin
from posbook.book.owner import Owner
from posbook.book.position import Position
from posbook.book.postings import POSTINGS, ByRequest, Link, Posting
from posbook.book.refusals import Reason, Refusal, RefusedError
from posbook.book.rights import RIGHT_FOR, Rights
from posbook.errors import BrokenInvariantError
from posbook.storage.codec import NUMBER, PRESENT, Codec
from posbook.storage.table import Table, numbered

# PosMaintAction(712)
NEW, REPLACE, CANCEL, REVERSE = 1, 2, 3, 4

_REFERENCE = "OrigPosReqRefID(713) or PosMaintRptRefID(714)"
REFUSED_INSTRUMENTS: Codec[Instrument | None] = Codec(Instrument | None, version=2)


class Maintenance(Struct):
    """What a request asks for."""

    action: int
    instruction: Instruction
    original_request_id: str | None = None
    original_report_id: str | None = None
    origin: Origin | None = None

    def is_correction(self) -> bool:
        """Tell whether it is a new adjustment of 0, by which an operator corrects whose business a position is."""
        instruction = self.instruction
        is_addition = (self.action, instruction.transaction_type, instruction.method) == (NEW, ADJUSTMENT, PLUS)
        return is_addition and not instruction.cash and instruction.has_no_quantity()

    def is_sure_to_book(self) -> bool:
        """Tell whether it is of a sort that needs nothing of the position: it only adds, or only records."""
        instruction, rows = self.instruction, self.instruction.quantities
        adds = instruction.transaction_type == ADJUSTMENT and instruction.method in (PLUS, FINAL)
        sides = [side for row in rows for side in (row.long, row.short) if side is not None]
        is_plain = self.action == NEW and len(rows) == 1 and bool(sides) and min(sides) >= 0
        return is_plain and (adds or instruction.transaction_type == LARGE_TRADER_SUBMISSION)


class Submission(Struct):
    """A request as it arrived. Content that could not be read is still remembered, so that a retry is one too.

    `has_digest` tells whether an earlier request's digest is of this content. One with a refusal in `request` is
    only recorded.
    """

    number: int
    time_ms: int
    owner: Owner
    request: ByRequest
    instrument: Instrument | None
    content: Maintenance | Refusal
    has_digest: Callable[[bytes], bool]
    rights: Rights


class Outcome(Struct):
    """What came of a request. `number` is its PosMaintRptID(721); a retry has the first one's number and time."""

    number: int
    time_ms: int
    request: ByRequest


class _Earlier(NamedTuple):
    """A request that is referred to, and what it booked in each series."""

    outcome: Outcome
    booked: list[tuple[str, list[Entry]]]


@exact
def submit(book: Book, submission: Submission) -> Outcome:
    """Apply a request, or record why it is refused. A retry changes nothing, and gets its first outcome."""
    request, content, id_key = submission.request, submission.content, b""
    ledger = Ledger(book, submission.owner, submission.number, submission.time_ms)
    try:
        if request.refusal is None:
            if request.request_id is not None:
                id_key = id_key_of(ledger.owner_key, request)
                if (number := NUMBER.get(book.table, id_key)) is not None:
                    return _retry(_named_by_id(ledger, number).outcome, submission)
            book.calendar.check_open(request.business_date)
            check_not_far_ahead(request.business_date, submission.time_ms, book.rules)
    except RefusedError as refused:
        request.refusal = refused.refusal

    if request.refusal is not None:
        request.digest = id_key = b""
    elif isinstance(content, Refusal):
        request.refusal = content
    else:
        try:
            _apply(ledger, content, request, submission.rights)
        except RefusedError as refused:
            request.warning, request.refusal = None, refused.refusal
            if refused.refusal.reason is Reason.UNAUTHORIZED:
                request.digest = id_key = b""
    if request.refusal is not None:
        _record_refusal(book, submission)
    if id_key:
        book.table.put(id_key, NUMBER.encode(submission.number))
    return Outcome(submission.number, submission.time_ms, request)


def _retry(first: Outcome, submission: Submission) -> Outcome:
    request = submission.request
    if not submission.has_digest(first.request.digest):
        raise RefusedError(
            Reason.CONFLICT,
            f"PosReqID(710) {request.request_id} was used on {request.business_date} for a request with other content",
        )
    return first


def _record_refusal(book: Book, submission: Submission) -> None:
    request, instrument = submission.request, submission.instrument
    if instrument is not None:
        request.series = instrument.key(book.rules.identity)
    # One that claimed no id may have any date, or none. Like every posting, it goes on a date that is still open.
    date = request.business_date
    if not request.digest:
        date = book.calendar.first_open(book.rules) or min(date or "9", date_at(submission.time_ms))
    posting = Posting(Link(submission.number), submission.time_ms, request, date)
    owner = Owner(submission.owner.firm, submission.owner.account or submission.owner.firm)
    save_refusal(book.table, owner.key() + request.series.encode(), posting, instrument)


def save_refusal(table: Table, position_key: bytes, posting: Posting, instrument: Instrument | None) -> None:
    """Write a refused request's posting. The position is left alone, so an index leads from there to it."""
    table.put(postings.key_of(position_key, posting.link), POSTINGS.encode(posting))
    table.put(numbered(REFUSED + position_key, posting.link.number), REFUSED_INSTRUMENTS.encode(instrument))


def _apply(ledger: Ledger, content: Maintenance, request: ByRequest, rights: Rights) -> None:
    instruction, books, date = content.instruction, content.action in (NEW, REPLACE), request.business_date
    kind = request.kind = kind_of(instruction, books)
    is_by_reference = content.original_request_id is not None or content.original_report_id is not None
    if rights.may is not None and (books or not is_by_reference):  # else what it refers to decides
        rights.check(RIGHT_FOR[kind])
    if books and instruction.cash:
        rights.check_may_book_cash()
    original = None if content.action == NEW else _original(ledger, request.sender, content)
    if original is not None:
        request.series = original.outcome.request.series
        _undo(ledger, original, rights)
    if books or original is None:
        if instruction.instrument is None:
            raise RefusedError(Reason.MISSING, "Symbol(55) or SecurityID(48) is missing")
        position = ledger.find(instruction.instrument)
        request.series = position.series
        if books and position.instrument != instruction.instrument:
            _take_terms(ledger, position, instruction.instrument, rights)
        if content.action != NEW and original is None:
            _undo_total(ledger, _total(position, date, kind), request, must_exist=not books)
        if books:
            _book(ledger, position, instruction, request, kind)
    ledger.check()
    if content.origin is not None:
        _take_origin(ledger, ledger.positions[request.series], content, content.origin, rights)
    ledger.save(request, date if books or original is None else original.outcome.request.business_date, date)
    if original is not None:
        ledger.book.table.put(numbered(UNDONE, original.outcome.number) + ledger.owner_key, PRESENT)


def _take_terms(ledger: Ledger, position: Position, named: Instrument, rights: Rights) -> None:
    """Refuse an instrument that contradicts the position's, or add its terms.

    An operator's request is not held against what only the firm has said.
    """
    listings = ledger.book.listings
    known = listings.terms(position.series).certain(
        position.instrument, None if rights.is_operator else position.firm_terms
    )
    terms.check(known, named, listings[position.series].operator_terms().ids)
    ledger.add_terms(position, named, not rights.is_operator)


def _take_origin(ledger: Ledger, position: Position, content: Maintenance, named: Origin, rights: Rights) -> None:
    kept = ledger.book.origin(ledger.owner_key, position)
    if named == kept:
        return
    if rights.is_operator and content.is_correction():
        ledger.keep_origin(position, named.filled_from(kept))
    else:
        kept.check(named, ledger.owner.account)
        if content.action in (CANCEL, REVERSE):  # it need not name its position, so the sequencer cannot note this
            named = Origin(named.account_type, named.id_source)
        ledger.keep_origin(position, kept.filled_from(named))


def _book(ledger: Ledger, position: Position, instruction: Instruction, request: ByRequest, kind: RequestKind) -> None:
    date = request.business_date
    if not instruction.cash or not instruction.is_only_cash():
        total = _total(position, date, kind)
        request.warning = BOOKINGS[kind](ledger, position, date, instruction)
        for series, changed in ledger.positions.items():
            total.add(series, changed.posted[changed.undoing :])
    if instruction.cash:  # it is no part of the day's total
        book_cash(ledger, position, date, instruction)


def _undo_total(ledger: Ledger, total: Total, request: ByRequest, must_exist: bool) -> None:
    if must_exist and not total.entries:
        text = f"there is no {_REFERENCE}, and the position has no {request.kind} on {request.business_date} to undo"
        raise RefusedError(Reason.REFERENCE, text)
    ledger.undo(total.entries.items(), total.since)
    total.entries, total.since = {}, ledger.number


def _total(position: Position, date: str, kind: RequestKind) -> Total:
    totals = position.day(date).totals
    return totals.get(kind) or totals.setdefault(kind, Total())


def _undo(ledger: Ledger, original: _Earlier, rights: Rights) -> None:
    number, request = original.outcome.number, original.outcome.request
    if request.business_date <= ledger.book.calendar.last_closed:
        text = f"{_REFERENCE} names a request of {request.business_date}, which is closed"
        raise RefusedError(Reason.REFERENCE, text)
    if request.refusal is not None or request.kind is None:
        raise RefusedError(Reason.REFERENCE, f"{_REFERENCE} names a request that was rejected")
    if not original.booked:
        raise RefusedError(Reason.REFERENCE, f"{_REFERENCE} names a cancel or a reversal, which cannot be undone")
    rights.check(RIGHT_FOR[request.kind])
    total, booked = _total(ledger.position(request.series), request.business_date, request.kind), original.booked
    if cash := [(series, found) for series, entries in booked if (found := _cash_among(entries))]:
        rights.check_may_book_cash()
    if number < total.since:  # its quantities went with the day's total
        booked = cash
    if not booked or ledger.book.table.get(numbered(UNDONE, number) + ledger.owner_key):
        raise RefusedError(Reason.REFERENCE, f"{_REFERENCE} names a request that is already undone")
    ledger.undo(booked, number)
    for series, entries in booked:
        total.add(series, (entry.opposite() for entry in entries if type(entry) is not CashEntry))


def _cash_among(entries: list[Entry]) -> list[Entry]:
    return [entry for entry in entries if type(entry) is CashEntry]


def _original(ledger: Ledger, sender: str, content: Maintenance) -> _Earlier | None:
    table, last_closed, named = ledger.book.table, ledger.book.calendar.last_closed.encode(), []
    if (request_id := content.original_request_id) is not None:
        prefix = id_key_of(ledger.owner_key, ByRequest(sender, request_id, "", None, None))
        found = [(key > prefix + last_closed, NUMBER.decode(value)) for key, value in table.scan(prefix)]
        if not found:
            raise RefusedError(Reason.REFERENCE, f"OrigPosReqRefID(713) {request_id} is unknown in this account")
        named.append(_named_by_id(ledger, max(found)[1]))  # the latest of those on open dates, if there is one
    if (report_id := content.original_report_id) is not None:
        is_number = report_id.isascii() and report_id.isdigit() and len(report_id) < 19
        earlier = _numbered(ledger, int(report_id)) if is_number else None
        if earlier is None or earlier.outcome.request.business_date < ledger.book.calendar.kept_from:
            raise RefusedError(Reason.REFERENCE, f"PosMaintRptRefID(714) {report_id} is unknown in this account")
        named.append(earlier)
    if named and named[0].outcome.number != named[-1].outcome.number:
        raise RefusedError(Reason.REFERENCE, "OrigPosReqRefID(713) and PosMaintRptRefID(714) name different requests")
    return named[0] if named else None


def id_key_of(owner_key: bytes, request: ByRequest) -> bytes:
    """Return the key under which a request's PosReqID(710) leads to its number."""
    return REQUEST_ID + owner_key + f"{request.sender}\0{request.request_id}\0{request.business_date}".encode()


def _numbered(ledger: Ledger, number: int) -> _Earlier | None:
    outcome, booked = None, []
    for series, posting in postings.of_command(ledger.book.table, number, ledger.owner):
        if isinstance(posting.cause, ByRequest) and posting.cause.digest:
            outcome = Outcome(number, posting.time_ms, posting.cause)
            booked += [(series, posting.booked())] if posting.booked() else []
    return None if outcome is None else _Earlier(outcome, booked)


def _named_by_id(ledger: Ledger, number: int) -> _Earlier:
    earlier = _numbered(ledger, number)
    if earlier is None:
        raise BrokenInvariantError(f"a request id of {ledger.owner} names request {number}, which is gone")
    return earlier
