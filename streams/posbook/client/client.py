"""The Python client: requests as calls, replies as results, and refusals as exceptions."""

import time
from datetime import date as Date
from decimal import Decimal
from types import TracebackType
from typing import Any, Self

from msgspec import json

from posbook import settings as settings_module
from posbook.book.dates import date_at
from posbook.book.history import HistoryLine
from posbook.book.instructions import ABANDON, ADJUSTMENT, EXERCISE, FINAL, MINUS, PLEDGE, PLUS
from posbook.book.instrument import Instrument
from posbook.book.maintenance import CANCEL, NEW
from posbook.book.reports import Level
from posbook.client.closing import OnProgress, send_status
from posbook.client.connection import Connection
from posbook.client.mailbox import Mailbox, check_accepted
from posbook.client.results import Receipt, RefusedError, Snapshot
from posbook.client.subscription import Subscription
from posbook.errors import PosbookError
from posbook.messages.instruments import instrument_fields
from posbook.messages.message import Fields
from posbook.messages.position_requests import SUBSCRIBE
from posbook.messages.reference_data import CLOSED, OPEN, PRE_CLOSE
from posbook.settings import Settings
from posbook.topology.replies.notices import Notice
from posbook.topology.replies.summaries import Summary

Quantity = Decimal | int | str
Named = Instrument | str


def _instrument(named: Named | None) -> Fields:
    return instrument_fields(named) if isinstance(named, Instrument) else {"Symbol": named}


class Client:
    """A client sends one sender's requests to a book, and waits for the replies.

    Use it from one thread, and close it or use `with`. An instrument is a symbol or an `Instrument`. A date is a `date`
    or text; a change's default is today, in UTC.
    """

    def __init__(
        self,
        brokers: str | Settings,
        *,
        sender: str,
        firm: str | None = None,
        prefix: str | None = None,
        timeout_seconds: float = 30,
    ) -> None:
        given = brokers if isinstance(brokers, Settings) else settings_module.load(brokers=brokers, prefix=prefix)
        if prefix not in (None, given.prefix):
            raise PosbookError(f"prefix is '{prefix}', but the settings are for the book '{given.prefix}'")
        self._connection = Connection(given, sender)
        self._mailbox = Mailbox(self._connection, sender, firm, timeout_seconds)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection to Kafka. Subscriptions that were not closed go on in the book."""
        self._connection.close()

    def adjust(
        self,
        account: str,
        instrument: Named,
        long: Quantity | None = None,
        short: Quantity | None = None,
        *,
        final: bool = False,
        date: Date | str | None = None,
        request_id: str | None = None,
    ) -> Receipt:
        """Add signed quantities, or with `final` set them. The same `request_id` again books nothing twice."""
        row = {"PosType": "PA", "LongQty": long, "ShortQty": short}
        return self.maintain(
            ADJUSTMENT, account, instrument, [row], date, request_id, AdjustmentType=FINAL if final else PLUS
        )

    def exercise(
        self,
        account: str,
        option: Named,
        quantity: Quantity,
        *,
        threshold: Quantity | None = None,
        date: Date | str | None = None,
        request_id: str | None = None,
    ) -> Receipt:
        """Exercise long options.

        With a threshold it waits for the close, and happens only if the option is that far in the money.
        """
        rows = [{"PosType": "EX", "LongQty": quantity}]
        return self.maintain(EXERCISE, account, option, rows, date, request_id, ThresholdAmount=threshold)

    def abandon(
        self,
        account: str,
        option: Named,
        quantity: Quantity,
        *,
        date: Date | str | None = None,
        request_id: str | None = None,
    ) -> Receipt:
        """Mark long options as not to be exercised."""
        return self.maintain(ABANDON, account, option, [{"PosType": "TOT", "LongQty": quantity}], date, request_id)

    def pledge(
        self,
        account: str,
        instrument: Named,
        quantity: Quantity,
        *,
        release: bool = False,
        date: Date | str | None = None,
        request_id: str | None = None,
    ) -> Receipt:
        """Pledge a long quantity, or with `release` free one that was pledged."""
        rows = [{"PosType": "TOT", "LongQty": quantity}]
        return self.maintain(
            PLEDGE, account, instrument, rows, date, request_id, AdjustmentType=MINUS if release else PLUS
        )

    def cancel(self, receipt: Receipt, *, request_id: str | None = None) -> Receipt:
        """Cancel the request that a receipt stands for."""
        undo = {"PosMaintAction": CANCEL, "PosMaintRptRefID": receipt.report_id}
        return self.maintain(receipt.transaction_type, receipt.account, None, [], receipt.date, request_id, **undo)

    def maintain(
        self,
        transaction_type: int,
        account: str,
        instrument: Named | None,
        rows: list[Fields],
        date: Date | str | None = None,
        request_id: str | None = None,
        **fields: Any,
    ) -> Receipt:
        """Send any Position Maintenance Request (AL), and return its receipt or raise RefusedError.

        `transaction_type` is its PosTransType(709). Its `rows` and other `fields` go by their FIX names.
        """
        body = _instrument(instrument) | {"PosTransType": transaction_type, "PosMaintAction": NEW, "NoPositions": rows}
        body |= {"Account": account, "ClearingBusinessDate": date or date_at(int(time.time() * 1000)), **fields}
        with self._mailbox.asking("AL", body, request_id) as asked:
            answer = self._mailbox.fields(self._mailbox.next(asked, ("AM",)))
        if answer["PosMaintStatus"] == "2":
            raise RefusedError(answer)
        return Receipt.of(answer)

    def positions(
        self,
        account: str | None = None,
        instrument: Named | None = None,
        *,
        date: Date | str | None = None,
        currency: str | None = None,
        level: Level = Level.POSITIONS,
    ) -> Snapshot:
        """Return the positions of an account, or of the whole firm. An instrument's terms are filters."""
        with self._mailbox.asking("AN", _query(account, instrument, date, currency, level)) as asked:
            return self._mailbox.snapshot(asked, level)

    def history(self, account: str, symbol: str | None = None) -> list[HistoryLine]:
        """Return the postings and refused requests that the book still keeps of an account, or of one symbol."""
        with self._mailbox.asking("AN", _query(account, symbol, None, None, Level.HISTORY)) as asked:
            return self._mailbox.history(asked)

    def positions_file(
        self,
        account: str | None = None,
        instrument: Named | None = None,
        *,
        date: Date | str | None = None,
        currency: str | None = None,
        level: Level = Level.POSITIONS,
        destination: str | None = None,
    ) -> Notice:
        """Ask for the reports out of band, and wait for the file's notice."""
        body = _query(account, instrument, date, currency, level)
        with self._mailbox.asking(
            "AN", body | {"ResponseTransportType": 1, "ResponseDestination": destination}
        ) as asked:
            while (reply := self._mailbox.next(asked, ("AO", "AP", "delivery"))).kind != "delivery":
                check_accepted(self._mailbox.fields(reply))
        notice = json.decode(reply.value, type=Notice)
        if notice.status != "delivered":
            raise PosbookError(f"{notice.manifest.file} could not be delivered: {notice.reason}")
        return notice

    def subscribe(
        self,
        account: str | None = None,
        instrument: Named | None = None,
        *,
        currency: str | None = None,
        level: Level = Level.POSITIONS,
        request_id: str | None = None,
    ) -> Subscription:
        """Subscribe to the positions of an account, or of the whole firm.

        It lasts until it is closed, even if this process ends. The same `request_id` again replaces it.
        """
        body = _query(account, instrument, None, currency, level) | {"SubscriptionRequestType": SUBSCRIBE}
        asked = self._mailbox.ask("AN", body, request_id)
        try:
            return Subscription(self._mailbox, asked, account, self._mailbox.snapshot(asked, level))
        except PosbookError:
            self._mailbox.forget(asked)
            raise

    def close_day(
        self, date: Date | str, *, dry_run: bool = False, reason: str | None = None, on_progress: OnProgress = None
    ) -> Summary:
        """Close a business day, or with `dry_run` only check that it could be, and return the summary.

        The sender must be an operator. A close that lacks prices comes back as a summary with the status "refused".
        """
        status = PRE_CLOSE if dry_run else CLOSED
        return send_status(self._connection, self._mailbox, status, date, reason, on_progress)

    def reopen_day(self, date: Date | str, *, reason: str | None = None, on_progress: OnProgress = None) -> Summary:
        """Take back the latest close, whose date is `date`, and return the summary or raise RefusedError.

        The sender must be an operator. `reason` goes into the history of each position that changes.
        """
        return send_status(self._connection, self._mailbox, OPEN, date, reason, on_progress)


def _query(
    account: str | None, instrument: Named | None, date: Date | str | None, currency: str | None, level: Level
) -> Fields:
    given = {"Account": account, "ClearingBusinessDate": date, "Currency": currency, "PosReqType": int(level)}
    return given | _instrument(instrument)
