"""Fields that the book cannot honour. Each is refused by name, unless its value leaves the result as it is.

docs/fields.md lists them for users, and a test holds that page to this table.
"""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import NamedTuple

from posbook.book.instrument import Instrument
from posbook.book.numbers import exact
from posbook.book.occ import completed
from posbook.book.owner import Owner
from posbook.book.refusals import Reason, RefusedError
from posbook.book.rules import Identity
from posbook.book.terms import merged
from posbook.messages import dictionary
from posbook.messages.instruments import read_instrument, read_leg
from posbook.messages.message import Fields, Message
from posbook.messages.ownership import CLEARING_FIRM
from posbook.messages.reference_data import SETTLEMENT_PRICE
from posbook.messages.required import check_added_fields
from posbook.messages.trade_reports import MULTILEG

# It returns the terms that all positions in a series share, if any are known.
KnownTerms = Callable[[str], Instrument | None]

_DERIVATIVE_TYPES = ("FUT", "OPT", "OOF", "OOP", "OOC")  # SecurityType(167)
_WHOLE = ("1", "100")  # FIX writes a percentage as a fraction, but many senders do not
_CLEARING_ORGANIZATION = "21"
# PartyRole(452): a client, an account, and a firm that gives a position up or takes it.
_HOLDER_ROLES = frozenset({"3", "4", "14", "21", "24", "38", "40", "41", "83", "97", "98"})


def _with_known_terms(named: Instrument, known: KnownTerms, identity: Identity) -> Instrument:
    named = completed(named, identity)
    return merged(named, known(named.key(identity)))


class _Subject(NamedTuple):
    """An instrument with all of its known terms. `fields` are the message's or, with a `prefix`, a leg's."""

    terms: Instrument
    fields: Fields
    prefix: str
    known: KnownTerms
    identity: Identity

    def is_option(self) -> bool:
        return self.terms.put_or_call is not None

    def may_have_money(self) -> bool:
        """Only futures and options have money, and what has no type yet may turn out to be one."""
        terms = self.terms
        if self.is_option() or terms.is_future() or terms.security_type in _DERIVATIVE_TYPES:
            return True
        return not (terms.security_type or terms.cfi or terms.is_cash())

    def delivers(self, quantity: str) -> bool:
        """Tell whether this is how much of its underlying the book takes one option to be for."""
        terms = self.terms
        if terms.is_on_a_future() or (
            terms.underlying is not None and _with_known_terms(terms.underlying, self.known, self.identity).is_future()
        ):
            return quantity == "1" or (terms.is_cash_settled() and quantity == terms.multiplier)
        return quantity == terms.multiplier

    @exact
    def is_priced_per(self, units: str) -> bool:
        """Tell whether the multiplier already allows for a price that is quoted for this many units."""
        size, multiplier = self.fields.get(f"{self.prefix}UnitOfMeasureQty"), self.terms.multiplier
        return units == "1" or bool(size and multiplier and Decimal(multiplier) * Decimal(units) == Decimal(size))


class _Limit(NamedTuple):
    """`matters` picks the instruments in which a field counts, and `is_neutral` the values that change nothing."""

    matters: Callable[[_Subject], bool]
    is_neutral: Callable[[str, _Subject], bool]
    cause: str


def _among(*values: str) -> Callable[[str, _Subject], bool]:
    return lambda value, _: value in values


def _is_own_currency(currency: str, subject: _Subject) -> bool:
    return subject.terms.money_currency() in (None, currency) or subject.terms.currency == currency


_OPTION, _MONEY = _Subject.is_option, _Subject.may_have_money
_NO_FACTOR = "money is quantity times price times ContractMultiplier(231), with no other factor"
_PLAIN_PAYOUT = "an option pays the difference between its underlying's price and a fixed strike"
_ONE_UNDERLYING = "an option delivers one underlying, and nothing else"
_DELIVERY = "an option is for one future, or else for as many units as its ContractMultiplier(231)"
_NO_CONVERSION = "no currency is converted"

_INSTRUMENT = {
    "Factor": _Limit(_MONEY, _among("1"), _NO_FACTOR),
    "NotionalPercentageOutstanding": _Limit(_MONEY, _among(*_WHOLE), _NO_FACTOR),
    "ContractMultiplierUnit": _Limit(_MONEY, _among("0"), "the multiplier counts units, not hours or days"),
    "PriceUnitOfMeasureQty": _Limit(_MONEY, lambda units, subject: subject.is_priced_per(units), _NO_FACTOR),
    "PriceQuoteMethod": _Limit(_MONEY, _among("STD", "INX", "INT"), _NO_FACTOR),
    "ValuationMethod": _Limit(
        _MONEY,
        lambda method, subject: method == "EQTY" or (method == "FUT" and not subject.is_option()),
        "a future is marked to market, and an option's premium is paid at the trade",
    ),
    "ContractSettlMonth": _Limit(
        lambda subject: subject.terms.maturity is None,
        lambda month, subject: (subject.terms.expiry or "").startswith(month),
        "contract months are told apart by MaturityMonthYear(200)",
    ),
    "StrikeCurrency": _Limit(_OPTION, _is_own_currency, _NO_CONVERSION),
    "StrikeMultiplier": _Limit(_OPTION, _among("1"), "the strike is taken as it is in StrikePrice(202)"),
    "StrikeValue": _Limit(
        _OPTION,
        lambda units, subject: units == subject.terms.multiplier or subject.delivers(units),
        "strike money is the strike times ContractMultiplier(231)",
    ),
    "StrikePriceDeterminationMethod": _Limit(_OPTION, _among("1"), _PLAIN_PAYOUT),
    "StrikePriceBoundaryMethod": _Limit(_OPTION, _among("1", "2", "4", "5"), _PLAIN_PAYOUT),
    "StrikePriceBoundaryPrecision": _Limit(_OPTION, _among(*_WHOLE), _PLAIN_PAYOUT),
    "UnderlyingPriceDeterminationMethod": _Limit(_OPTION, _among("1", "2"), "an option settles on one day's price"),
    "OptPayoutType": _Limit(_MONEY, _among("1"), _PLAIN_PAYOUT),
    "OptPayoutAmount": _Limit(_MONEY, _among("0"), _PLAIN_PAYOUT),
    "CapPrice": _Limit(_OPTION, _among("0"), _PLAIN_PAYOUT),
    "FloorPrice": _Limit(_OPTION, _among("0"), _PLAIN_PAYOUT),
    "NoComplexEvents": _Limit(_MONEY, _among("0"), "there are no barriers or triggers"),
    "SettlMethod": _Limit(_OPTION, _among("C", "P"), "an option settles in cash (C) or by delivery (P)"),
}
_UNDERLYING = {
    "UnderlyingQty": _Limit(_OPTION, lambda quantity, subject: subject.delivers(quantity), _DELIVERY),
    "UnderlyingAdjustedQuantity": _Limit(
        _OPTION, lambda units, subject: units == "0" or subject.delivers(units), _DELIVERY
    ),
    "UnderlyingAllocationPercent": _Limit(_OPTION, _among(*_WHOLE), _ONE_UNDERLYING),
    "UnderlyingCashAmount": _Limit(_OPTION, _among("0"), _ONE_UNDERLYING),
    "UnderlyingCapValue": _Limit(_OPTION, _among("0"), _PLAIN_PAYOUT),
    "UnderlyingFactor": _Limit(_OPTION, _among("1"), _NO_FACTOR),
    "UnderlyingNotionalPercentageOutstanding": _Limit(_OPTION, _among(*_WHOLE), _NO_FACTOR),
    "UnderlyingContractMultiplierUnit": _INSTRUMENT["ContractMultiplierUnit"]._replace(matters=_OPTION),
    "UnderlyingFXRate": _Limit(_OPTION, _among("1"), _NO_CONVERSION),
}
_PRICE = {
    "PriceType": _Limit(
        lambda _: True,
        lambda kind, subject: kind == "2" or (kind == "1" and not subject.may_have_money()),
        "a settlement price is per unit (2), or for a bond a percentage (1)",
    ),
    "Currency": _Limit(_MONEY, _is_own_currency, _NO_CONVERSION),
    "SettlCurrency": _Limit(_MONEY, _is_own_currency, _NO_CONVERSION),
}
_OF_INSTRUMENT = frozenset({*_INSTRUMENT, "NoUnderlyings"})


def _refusal(name: str, value: str, cause: str) -> RefusedError:
    return RefusedError(Reason.UNSUPPORTED, f"{dictionary.fields()[name]} {value} is not supported: {cause}")


def _check(limits: dict[str, _Limit], fields: Fields, subject: _Subject, prefix: str = "") -> None:
    for name, limit in limits.items():
        if (value := fields.get(prefix + name)) is not None:
            text = str(len(value)) if isinstance(value, list) else value
            if limit.matters(subject) and not limit.is_neutral(text, subject):
                raise _refusal(prefix + name, text, limit.cause)


def _check_terms(subject: _Subject, underlyings: str) -> None:
    _check(_INSTRUMENT, subject.fields, subject, subject.prefix)
    entries = subject.fields.get(underlyings, ())
    if len(entries) > 1 and subject.is_option():
        raise _refusal(underlyings, str(len(entries)), _ONE_UNDERLYING)
    for entry in entries:
        if not _UNDERLYING.keys().isdisjoint(entry):
            _check(_UNDERLYING, entry, subject)


def _subject(fields: Fields, known: KnownTerms, identity: Identity) -> _Subject | None:
    instrument = read_instrument(fields)
    if instrument is None:
        return None
    return _Subject(_with_known_terms(instrument, known, identity), fields, "", known, identity)


def check_instrument(fields: Fields, known: KnownTerms, identity: Identity) -> None:
    """Refuse a message whose instrument would deliver or pay something other than the book would book."""
    if _OF_INSTRUMENT.isdisjoint(fields):
        return
    entries = fields.get("NoUnderlyings", ())
    is_plain = len(entries) == 1 and _UNDERLYING.keys().isdisjoint(entries[0]) and _INSTRUMENT.keys().isdisjoint(fields)
    if not is_plain and (subject := _subject(fields, known, identity)) is not None:
        _check_terms(subject, "NoUnderlyings")


def check_trade(fields: Fields, known: KnownTerms, identity: Identity) -> None:
    """Refuse an AE for the instrument that it books, or for one of the legs that it books."""
    if fields.get("MultiLegReportingType") != MULTILEG:
        if not _OF_INSTRUMENT.isdisjoint(fields):  # in FIX 4.4 the currencies are a side's
            check_instrument(fields["NoSides"][0] | fields, known, identity)
        return
    for leg in fields["NoLegs"]:
        if (instrument := read_leg(leg)) is not None:
            terms = _with_known_terms(
                instrument.filled_from(Instrument(currency=fields.get("Currency"))), known, identity
            )
            _check_terms(_Subject(terms, leg, "Leg", known, identity), "NoOfLegUnderlyings")


def check_prices(message: Message, known: KnownTerms, identity: Identity) -> None:
    """Refuse a snapshot (W) for its instrument, or for a settlement price in another unit or currency."""
    fields = message.fields
    check_instrument(fields, known, identity)
    check_added_fields(message, *_PRICE)
    for entry in fields.get("NoMDEntries", ()):
        is_qualified = entry.get("MDEntryType") == SETTLEMENT_PRICE and not _PRICE.keys().isdisjoint(entry)
        if is_qualified and (subject := _subject(fields, known, identity)) is not None:
            _check(_PRICE, entry, subject)


def check_request(fields: Fields, owner: Owner, known: KnownTerms, identity: Identity) -> None:
    """Refuse an AL for its instrument, or because it names another owner or date than it would be booked to."""
    check_instrument(fields, known, identity)
    if len(parties := fields.get("NoPartyIDs", ())) > 1:
        _check_parties(parties, "Account" in fields, identity)
    for row in fields.get("NoPositions", ()):
        if "QuantityDate" in row and row["QuantityDate"] != fields.get("ClearingBusinessDate"):
            raise _refusal("QuantityDate", row["QuantityDate"], "a request is booked on its ClearingBusinessDate(715)")
        if row.get("PosQtyStatus") == "2":
            raise _refusal("PosQtyStatus", "2", "it marks the quantity as rejected")
        if "NoNestedPartyIDs" in row:
            _check_nested_parties(row["NoNestedPartyIDs"], parties, owner, identity)


def _check_parties(parties: list[Fields], has_account: bool, identity: Identity) -> None:
    """One party may have several ids, each from its own PartyIDSource(447). Two from one source are two parties."""
    roles = {party.get("PartyRole") for party in parties}
    account_roles = [] if has_account else [str(role) for role in identity.account_roles if str(role) in roles]
    first: dict[tuple[str, str | None], str | None] = {}
    for party in parties:
        if (role := party.get("PartyRole")) in (CLEARING_FIRM, _CLEARING_ORGANIZATION, *account_roles[:1]):
            source = None if role == CLEARING_FIRM else party.get("PartyIDSource")
            if (one := first.setdefault((role, source), party.get("PartyID"))) != party.get("PartyID"):
                cause = f"PartyRole(452) {role} also names {one}, and a position has only one"
                raise _refusal("PartyID", party.get("PartyID", ""), cause)


def _check_nested_parties(nested: list[Fields], parties: Iterable[Fields], owner: Owner, identity: Identity) -> None:
    account_roles = [str(role) for role in identity.account_roles]
    repeats = {(party.get("PartyRole"), party.get("PartyID")) for party in parties}
    repeats |= {
        (CLEARING_FIRM, owner.firm),
        *((role, owner.account) for role in (*_HOLDER_ROLES, *account_roles) if role != CLEARING_FIRM),
    }
    for party in nested:
        role, name = party.get("NestedPartyRole"), party.get("NestedPartyID", "")
        if (role in _HOLDER_ROLES or role in account_roles) and (role, name) not in repeats:
            cause = f"NestedPartyRole(538) {role} gives the row another holder than the request's own parties"
            raise _refusal("NestedPartyID", name, cause)
