"""The replies to one Request for Positions, whether its keeper or the assembler sends them."""

from posbook.book.reports import Balances
from posbook.engine.transaction import Transaction
from posbook.messages import replies, reports
from posbook.messages.message import Fields
from posbook.messages.position_requests import UNSUBSCRIBE
from posbook.topology.records.journal import Request
from posbook.topology.replies.outbox import Outbox


class Answer:
    """An answer addresses and sends the replies to one Request for Positions."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self._addressee = reports.Addressee(
            request.message.fields, request.owner, request.time_ms, request.as_balances, not request.is_unsolicited
        )

    def report(self, kind: str, body: Fields, ordinal: int, count: int) -> Fields:
        """Return a report's body with its header and ids, as number `ordinal` of a snapshot of `count`."""
        request = self.request
        fields = self._addressee.of_snapshot(kind, body, request.number, ordinal, count)
        if request.is_unsolicited:
            fields["UnsolicitedIndicator"] = "Y"
        if request.as_balances and request.warnings:
            fields.setdefault("Text", "; ".join(request.warnings))
        return fields

    def send(self, outbox: Outbox, transaction: Transaction, kind: str, fields: Fields, remaining: int = 0) -> None:
        """Send one reply to the request's sender.

        An AP in the balances style has no count, so a header says how many of its snapshot are still to come.
        """
        message, remaining = self.request.message, remaining * self.request.as_balances
        outbox.reply(transaction, kind, fields, message, message.fields.get("PosReqID"), None, remaining)

    def acknowledge(self, outbox: Outbox, transaction: Transaction, count: int = 0) -> None:
        """Send the acknowledgement (AO), with the number of reports or the refusal.

        The balances style has no AO. Where no report would come, an AP with no balances stands in.
        """
        request = self.request
        about = (request.message.fields, request.owner, request.number, request.time_ms)
        if request.is_unsolicited:
            return
        if request.as_balances:
            if request.refusal is not None:
                body = reports.balances_refusal(request.owner, request.refusal)
            elif count or request.file is not None:
                return
            else:
                body = reports.balances_body(Balances(request.owner, {}))
            self.send(outbox, transaction, "AP", self.report("AP", body, 1, 1))
        elif request.refusal is not None:
            self.send(outbox, transaction, "AO", replies.refusing_acknowledgement(*about, request.refusal))
        elif request.subscription == UNSUBSCRIBE:
            self.send(outbox, transaction, "AO", replies.ending_acknowledgement(*about))
        else:
            self.send(outbox, transaction, "AO", replies.acknowledgement(*about, count, request.warnings))
