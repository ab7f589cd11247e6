"""The fields of an AP, an AE and an AW. A body says what the book holds; `Addressee` adds who asked."""

from decimal import Decimal

from msgspec import json, to_builtins

from posbook.book.closing import Assigned
from posbook.book.dates import Close
from posbook.book.day import NOTHING
from posbook.book.entries import DISPOSITIONS, POSITION_TYPES
from posbook.book.history import Posted
from posbook.book.instrument import Instrument
from posbook.book.money import Money
from posbook.book.numbers import plain
from posbook.book.origin import UNKNOWN_ORIGIN, Origin
from posbook.book.owner import Owner
from posbook.book.refusals import Reason, Refusal
from posbook.book.reports import Balances, Level, Report, ReportedTrade
from posbook.messages.instruments import NO_SYMBOL, instrument_fields
from posbook.messages.message import Fields
from posbook.messages.origins import account_fields, with_organization
from posbook.messages.replies import header, parties
from posbook.messages.values import timestamp_at

_MOST_BALANCE_CHARACTERS, _BALANCE_OVERHEAD = 512 << 10, 20
_LARGE_TRADER = Level.LARGE_TRADER  # looking a member up in an enum is slow
_ECHOED = ("PosReqType", "SubscriptionRequestType", "AcctIDSource", "AccountType")
_FIX_ROWS = frozenset({*POSITION_TYPES.values(), *DISPOSITIONS})
# In a body, which does not yet have its parties: the clearing organization that is kept.
_ORGANIZATION = "clearing organization"

Found = Report | ReportedTrade | Balances | Posted


def _given(**fields: str | None) -> Fields:
    return {name: value for name, value in fields.items() if value is not None}


def _text(number: Decimal | None) -> str | None:
    return None if number is None else plain(number)


def amount_rows(money: Money, currency: str | None) -> list[Fields]:
    """Return money as the rows of NoPosAmt(753). `currency` is the position's."""
    return [
        {"PosAmtType": name.value, "PosAmt": plain(amount), **({"PositionCurrency": of_amounts} if of_amounts else {})}
        for of_amounts, amounts in money.by_currency(currency).items()
        for name, amount in amounts.items()
    ]


def _owned(owner: Owner, origin: Origin) -> Fields:
    named = with_organization(parties({}, owner), origin.clearing_organization)
    return {"NoPartyIDs": named, "Account": owner.account} | account_fields(origin)


def position_body(report: Report) -> Fields:
    """Return the body of an AP."""
    day, fields = report.day, instrument_fields(report.instrument)
    fields["Account"] = report.owner.account
    fields["ClearingBusinessDate"] = day.date
    if (origin := report.origin) is not UNKNOWN_ORIGIN:
        fields |= account_fields(origin) | _given(**{_ORGANIZATION: origin.clearing_organization})
    is_submission = report.level is _LARGE_TRADER
    rows = (day.large_trader_row() or {"FIN": NOTHING}) if is_submission else day.reported_rows()
    fields["NoPositions"] = [
        {"PosType": position_type, "LongQty": plain(sides.long), "ShortQty": plain(sides.short)}
        for position_type, sides in rows.items()
    ]
    if is_submission:
        return fields
    if day.pledged:
        fields["Text"] = f"pledged={plain(day.pledged)}"
    if (settlement := report.settlement) is not None:
        fields["SettlPriceType"] = "1" if settlement.is_final else "2"
        fields |= _given(SettlPrice=_text(settlement.price), PriorSettlPrice=_text(settlement.prior_price))
        if settlement.money:
            fields["NoPosAmt"] = amount_rows(settlement.money, report.instrument.money_currency())
    if report.is_final:
        fields["SettlSessID"] = "EOD"
    if report.underlying_price is not None:
        price = {
            "UnderlyingSettlPrice": plain(report.underlying_price),
            "UnderlyingSettlPriceType": "1" if report.is_final else "2",
        }
        fields["NoUnderlyings"][0] |= price
    return fields


def trade_body(trade: ReportedTrade, is_cancelled: bool = False) -> Fields:
    """Return the body of an AE for one side of a trade."""
    fill, fields = trade.booked.fill, instrument_fields(trade.instrument)
    side = _given(
        Side="1" if fill.quantity > 0 else "2",
        Account=trade.owner.account,
        OrderID=fill.order_id,
        PositionEffect=fill.effect,
        TradingSessionID=fill.session,
        TradingSessionSubID=fill.sub_session,
    )
    return (
        fields
        | _given(
            TradeReportID=fill.report_id,
            TradeID=fill.trade_id,
            TradeReportTransType="1" if is_cancelled else "0",
            PreviouslyReported="Y",
            LastQty=plain(fill.quantity.copy_abs()),
            LastPx=plain(fill.price),
            TradeDate=fill.trade_date,
            ClearingBusinessDate=trade.booked.date,
            TransactTime=fill.transact_time,
            MatchStatus=fill.match_status,
        )
        | {"NoSides": [side | _owned(trade.owner, trade.origin)]}
    )


def assignment_report(recipient: Fields, owner: Owner, close: Close, assigned: Assigned) -> Fields:
    """Return an AW, but for the fields that only the whole series decides."""
    fields = header(recipient, close.time_ms) | instrument_fields(assigned.option)
    fields |= _owned(owner, assigned.origin) | {"ClearingBusinessDate": close.date}
    fields["NoPositions"] = [{"PosType": "AS", "LongQty": "0", "ShortQty": plain(assigned.quantity)}]
    if assigned.amounts:
        fields["NoPosAmt"] = amount_rows(Money(assigned.amounts), assigned.option.money_currency())
    return fields | _given(
        SettlSessID="EOD",
        SettlPrice=_text(assigned.price),
        SettlPriceType="1",
        PriorSettlPrice=_text(assigned.prior_price),
        UnderlyingSettlPrice=_text(assigned.underlying_price),
        ExpireDate=assigned.expiry,
    )


def balances_body(balances: Balances) -> Fields:
    """Return the body of an AP in the balances style."""
    if sum(len(currency) + _BALANCE_OVERHEAD for currency in balances.available) > _MOST_BALANCE_CHARACTERS:
        return balances_refusal(
            balances.owner, Refusal(Reason.LIMIT, "the account has too many balances for one message")
        )
    rows = [{"LongQty": plain(amount), "Currency": currency} for currency, amount in balances.available.items()]
    return {"Account": balances.owner.account or balances.owner.firm, **({"NoPositions": rows} if rows else {})}


def balances_refusal(owner: Owner, refusal: Refusal) -> Fields:
    """Return the body of the AP that refuses a request in the balances style."""
    result = "1" if refusal.reason is Reason.UNSUPPORTED else "99"
    return {"Account": owner.account or owner.firm, "PosReqResult": result, "Text": refusal.text}


def _with_plain_numbers(value: object) -> object:
    if isinstance(value, dict):
        return {name: _with_plain_numbers(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_with_plain_numbers(each) for each in value]
    return plain(value) if isinstance(value, Decimal) else value


def posting_body(posted: Posted) -> Fields:
    """Return an AP for one posting. FIX has no field for some of it, so EncodedText(355) has it all, as JSON."""
    line, posting = posted.line(), posted.posting
    fields = instrument_fields(posted.instrument or Instrument(NO_SYMBOL))
    fields |= {"NoPartyIDs": parties({}, posted.owner), "Account": posted.owner.account}
    fields["ClearingBusinessDate"] = line.changes[0].date if line.changes else posting.date
    fields["NoPositions"] = [
        {"PosType": each.row, "LongQty": plain(each.long), "ShortQty": plain(each.short), "QuantityDate": each.date}
        for each in line.changes
        if each.row in _FIX_ROWS
    ] + [
        {
            "PosType": "FIN" if line.refusal is None else "PA",
            "LongQty": plain(posting.long),
            "ShortQty": plain(posting.short),
        }
    ]
    if money := Money(posting.amounts, posting.other_cash):
        fields["NoPosAmt"] = amount_rows(money, posting.currency)
    whole = json.encode(_with_plain_numbers(to_builtins(line, builtin_types=[Decimal])))
    return fields | _given(Text=line.refusal or line.reason, MessageEncoding="UTF-8") | {"EncodedText": whole}


def body_of(found: Found) -> tuple[str, Fields]:
    """Return the MsgType(35) and the body of what answers a request."""
    if isinstance(found, Posted):
        return "AP", posting_body(found)
    if isinstance(found, Report):
        return "AP", position_body(found)
    return ("AE", trade_body(found)) if isinstance(found, ReportedTrade) else ("AP", balances_body(found))


class Addressee:
    """Turns bodies into the reports of one request, or of one change that a subscription hears of."""

    def __init__(self, request: Fields, owner: Owner, time_ms: int, as_balances: bool, with_request_id: bool) -> None:
        self._as_balances, self._header = as_balances, header(request, time_ms)
        self._request_id = request.get("PosReqID") if with_request_id else None
        self._of_report = self._header | _given(PosReqID=self._request_id, PosReqResult="0")
        if as_balances:
            self._of_report |= {"PosReqType": "0", "TransactTime": timestamp_at(time_ms)}
        else:
            self._of_report |= {name: request[name] for name in _ECHOED if name in request}
            self._of_report["NoPartyIDs"] = parties(request, owner)

    def report(self, kind: str, body: Fields, report_id: str) -> Fields:
        """Return a body as a whole report."""
        if kind == "AE":
            return self._header | body | _given(TradeRequestID=self._request_id)
        fields = self._of_report | body
        fields["PosMaintRptID"] = report_id
        if _ORGANIZATION in fields:
            fields["NoPartyIDs"] = with_organization(fields["NoPartyIDs"], fields.pop(_ORGANIZATION))
        return fields

    def of_snapshot(self, kind: str, body: Fields, number: int, ordinal: int, count: int) -> Fields:
        """Return a body as one of the `count` reports of a snapshot."""
        fields = self.report(kind, body, f"{number}-{ordinal}")
        if kind == "AP" and not self._as_balances:
            fields["TotalNumPosReports"] = fields["TotNumReports"] = str(count)
            fields["LastRptRequested"] = "Y" if ordinal == count else "N"
        return fields
