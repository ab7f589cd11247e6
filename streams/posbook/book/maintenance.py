"""The life of a maintenance request: new, replace, cancel, reverse, and retries."""

from msgspec import Struct

from posbook.book.book import Book
from posbook.book.dates import check_not_far_ahead
from posbook.book.holding import Holding
from posbook.book.instructions import BOOKINGS, Instruction, kind_of
from posbook.book.keys import RECEIPT, REQUEST_ID
from posbook.book.ledger import Ledger
from posbook.book.owner import Owner
from posbook.book.position import Entry, Total
from posbook.book.refusals import Reason, Refusal, RefusedError
from posbook.errors import BrokenInvariantError
from posbook.storage.codec import NUMBER, Codec
from posbook.storage.table import numbered

# PosMaintAction(712)
NEW, REPLACE, CANCEL, REVERSE = 1, 2, 3, 4

_REFERENCE = "OrigPosReqRefID(713) or PosMaintRptRefID(714)"


class Maintenance(Struct):
    action: int
    instruction: Instruction
    original_request_id: str | None = None
    original_report_id: str | None = None


class Submission(Struct):
    """A request as it arrived. Content that could not be read is still remembered, so that a retry is one too."""

    number: int
    time_ms: int
    owner: Owner
    sender: str
    request_id: str | None
    date: str
    digest: bytes
    content: Maintenance | Refusal


class Receipt(Struct, array_like=True, omit_defaults=True):
    """What came of a request: enough to answer it again, and to undo it. `number` is its PosMaintRptID(721)."""

    number: int
    time_ms: int
    date: str = ""
    digest: bytes = b""
    id_key: bytes = b""
    kind: str = ""
    position: str = ""
    entries: list[Entry] = []
    refusal: Refusal | None = None
    warning: str | None = None
    undone: bool = False


RECEIPTS: Codec[Receipt] = Codec(Receipt)


def submit(book: Book, submission: Submission) -> Receipt:
    ledger = Ledger(book, submission.owner, submission.number)
    receipt = Receipt(submission.number, submission.time_ms, submission.date, submission.digest)
    try:
        if submission.request_id is not None:
            receipt.id_key = _id_prefix(ledger, submission.sender, submission.request_id) + submission.date.encode()
            if (number := NUMBER.get(book.table, receipt.id_key)) is not None:
                return _retry(_receipt(ledger, number), submission)
        book.calendar.check_open(submission.date)
        check_not_far_ahead(submission.date, submission.time_ms, book.rules)
    except RefusedError as refused:
        receipt.refusal = refused.refusal
        return receipt

    if isinstance(submission.content, Refusal):
        receipt.refusal = submission.content
    else:
        try:
            _apply(ledger, submission.sender, submission.content, receipt)
        except RefusedError as refused:
            receipt.entries, receipt.warning, receipt.refusal = [], None, refused.refusal
    _keep(ledger, receipt)
    if receipt.id_key:
        book.table.put(receipt.id_key, NUMBER.encode(receipt.number))
    return receipt


def _retry(first: Receipt, submission: Submission) -> Receipt:
    if first.digest != submission.digest:
        raise RefusedError(
            Reason.CONFLICT,
            f"PosReqID(710) {submission.request_id} was used on {submission.date} for a request with other content",
        )
    return first


def _apply(ledger: Ledger, sender: str, request: Maintenance, receipt: Receipt) -> None:
    instruction, books = request.instruction, request.action in (NEW, REPLACE)
    receipt.kind = kind_of(instruction, books)
    original = None if request.action == NEW else _original(ledger, sender, request)
    if original is not None:
        _undo(ledger, original)
        receipt.position = original.position
    if books or original is None:
        if instruction.instrument is None:
            raise RefusedError(Reason.MISSING, "Symbol(55) or SecurityID(48) is missing")
        holding = ledger.open(instruction.instrument)
        receipt.position, total = holding.name, _total(holding, receipt)
        if request.action != NEW and original is None:
            _undo_total(ledger, total, receipt, must_exist=not books)
        if books:
            receipt.warning = BOOKINGS[receipt.kind](ledger, holding, receipt.date, instruction)
            receipt.entries = ledger.entries
            for entry in receipt.entries:
                total.add(entry)
    ledger.save(receipt.date if books or original is None else original.date)
    if original is not None:
        original.undone = True
        _keep(ledger, original)


def _total(holding: Holding, receipt: Receipt) -> Total:
    totals = holding.day(receipt.date).totals
    return totals.get(receipt.kind) or totals.setdefault(receipt.kind, Total())


def _undo(ledger: Ledger, original: Receipt) -> None:
    if original.date <= ledger.book.calendar.last_closed:
        raise RefusedError(Reason.REFERENCE, f"{_REFERENCE} names a request of {original.date}, which is closed")
    if original.refusal is not None:
        raise RefusedError(Reason.REFERENCE, f"{_REFERENCE} names a request that was rejected")
    if not original.entries:
        raise RefusedError(Reason.REFERENCE, f"{_REFERENCE} names a cancel or a reversal, which cannot be undone")
    total = _total(ledger.holding(original.position), original)
    if original.undone or original.number < total.since:
        raise RefusedError(Reason.REFERENCE, f"{_REFERENCE} names a request that is already undone")
    ledger.undo(original.entries, original.number)
    for entry in original.entries:
        total.add(entry.opposite())


def _undo_total(ledger: Ledger, total: Total, receipt: Receipt, must_exist: bool) -> None:
    if must_exist and not total.entries:
        raise RefusedError(
            Reason.REFERENCE,
            f"there is no {_REFERENCE}, and the position has no {receipt.kind} on {receipt.date} to undo",
        )
    ledger.undo(total.entries, total.since)
    total.entries, total.since = [], receipt.number


def _original(ledger: Ledger, sender: str, request: Maintenance) -> Receipt | None:
    table, last_closed, named = ledger.book.table, ledger.book.calendar.last_closed.encode(), []
    if (request_id := request.original_request_id) is not None:
        prefix = _id_prefix(ledger, sender, request_id)
        found = [(key > prefix + last_closed, NUMBER.decode(value)) for key, value in table.scan(prefix)]
        if not found:
            raise RefusedError(Reason.REFERENCE, f"OrigPosReqRefID(713) {request_id} is unknown in this account")
        named.append(_receipt(ledger, max(found)[1]))  # the latest of those on open dates, if there is one
    if (report_id := request.original_report_id) is not None:
        is_number = report_id.isascii() and report_id.isdigit() and len(report_id) < 19
        receipt = RECEIPTS.get(table, numbered(RECEIPT, int(report_id)) + ledger.owner_key) if is_number else None
        if receipt is None:
            raise RefusedError(Reason.REFERENCE, f"PosMaintRptRefID(714) {report_id} is unknown in this account")
        named.append(receipt)
    if named and named[0].number != named[-1].number:
        raise RefusedError(Reason.REFERENCE, "OrigPosReqRefID(713) and PosMaintRptRefID(714) name different requests")
    return named[0] if named else None


def _id_prefix(ledger: Ledger, sender: str, request_id: str) -> bytes:
    return REQUEST_ID + ledger.owner_key + f"{sender}\0{request_id}\0".encode()


def _receipt(ledger: Ledger, number: int) -> Receipt:
    receipt = RECEIPTS.get(ledger.book.table, numbered(RECEIPT, number) + ledger.owner_key)
    if receipt is None:
        raise BrokenInvariantError(f"a request id of {ledger.owner} names receipt {number}, which is gone")
    return receipt


def _keep(ledger: Ledger, receipt: Receipt) -> None:
    ledger.book.table.put(numbered(RECEIPT, receipt.number) + ledger.owner_key, RECEIPTS.encode(receipt))
