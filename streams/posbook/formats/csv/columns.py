"""What the names in a header mean. A column is known by its FIX field's name, where FIX has one."""

import re
import unicodedata
from difflib import get_close_matches
from functools import cache

from posbook.messages import dictionary
from posbook.messages.instruments import TERMS

POSITION_TYPES = ("SOD", "TQ", "ASF", "PA", "EX", "AS", "TX", "TA", "IAS", "IES", "XM", "FIN")
AMOUNT_TYPES = ("SMTM", "TVAR", "FMTM", "PREM", "SETL")
PRICES = ("SettlPrice", "SettlPriceType", "PriorSettlPrice")
# FIX has no settlement currency for an underlying.
UNDERLYING = tuple(f"Underlying{name}" for name in TERMS if name != "SettlCurrency")
INSTRUMENT = (*TERMS, *UNDERLYING)
ROW_SIDES = tuple(f"{row}{side}" for row in (*POSITION_TYPES, "TOT") for side in ("Long", "Short"))
QUANTITIES = ("Quantity", "LongQty", "ShortQty", *ROW_SIDES)
IGNORED = "ignored"
# Only the row of a trade has these.
TRADE = ("TradeReportID", "TradeReportTransType", "TradeSide", "LastQty", "LastPx")

CASH, OTHER_CASH = "CASH", "OtherCash"

# A program may read a report's columns by their places, so a new column goes last.
_LATER_TERMS = ("SymbolSfx", "OptAttribute", "UnderlyingSymbolSfx", "UnderlyingOptAttribute")
_FIRST_REPORT = (
    "Firm",
    "Account",
    "ClearingBusinessDate",
    *(name for name in INSTRUMENT if name not in _LATER_TERMS),
    *(f"{row}{side}" for row in POSITION_TYPES for side in ("Long", "Short")),
    *PRICES,
    *AMOUNT_TYPES,
    "Text",
    "PosMaintRptID",
    *TRADE,
)
REPORT = (*_FIRST_REPORT, *_LATER_TERMS, CASH, OTHER_CASH)
# The header of a report file, in each release.
REPORT_HEADERS = (_FIRST_REPORT, REPORT)

_SYNONYMS = {
    "Firm": "firmid firmcode clearingfirm clearingfirmid clearingmember member memberid participant",
    "Account": "acct acc accountid acctid accountno acctno accountnumber accountcode positionaccount portfolio",
    "ClearingBusinessDate": "date businessdate busdate bizdate bizdt clearingdate asof asofdate positiondate cob"
    " cobdate reportdate tradedate pricedate mdentrydate",
    "Symbol": "sym ticker tickersymbol instrument contract security product productcode stock asset root",
    "SymbolSfx": "suffix sfx symbolsuffix shareclass",
    "OptAttribute": "optat optionattribute seriesversion versionnumber",
    "SecurityID": "secid instrumentid isin cusip sedol",
    "SecurityIDSource": "idsource secidsource",
    "MaturityMonthYear": "maturity mmy month maturitymonth contractmonth expirymonth deliverymonth monthyear",
    "MaturityDate": "expiry expirydate expiration expirationdate expdate exp matdt",
    "PutOrCall": "putcall callput callorput pc cp right optiontype opttype",
    "StrikePrice": "strike strikepx strkpx strk exerciseprice",
    "SecurityType": "sectype sectyp instrumenttype producttype assettype",
    "Type": "kind",
    "Currency": "ccy curr cur currencycode",
    "ContractMultiplier": "multiplier mult contractsize lotsize pointvalue",
    "SecurityExchange": "exchange exch mic venue market",
    "CFICode": "cfi",
    "SettlCurrency": "settlementcurrency settlccy settlementccy settlecurrency",
    "SettlMethod": "settlementmethod settlmeth settlementtype delivery deliverytype",
    "ExerciseStyle": "style exerstyle exercise exercisetype optionstyle",
    "Quantity": "qty position pos net netqty netquantity netposition signedquantity signedqty positionqty"
    " positionquantity balance shares units contracts lots holding",
    "LongQty": "long longs longquantity longposition qtylong quantitylong",
    "ShortQty": "short shorts shortquantity shortposition qtyshort quantityshort",
    "Side": "direction longshort longorshort ls buysell bs",
    "PosType": "positiontype",
    "SettlPrice": "price px settlementprice settleprice settlement settle settlpx setpx close closeprice closingprice"
    " mdentrypx",
    "SettlPriceType": "",
    "MDEntryType": "",
    "PosMaintRptID": "reportid rptid",
    IGNORED: "text note notes comment comments remark remarks memo description desc securitydesc name accountname"
    " firmname securityname instrumentname priorsettlprice marketvalue row rowno line index smtm tvar fmtm prem setl"
    " tradereportid tradereporttranstype tradeside lastqty lastpx",
}
_MEANINGFUL = re.compile(
    r"qty|quant|long|short|side|sign|strike|matur|expir|date|acc(?:oun)?t|firm|symbol|suffix|sfx|put|call|mult|under"
    r"|curr|ccy|scale|unit|thousand|status|action|delet|cancel|factor|payout|valuation"
)


def plain(name: str) -> str:
    """Return a name as it is compared: in small letters, without spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


@cache
def _columns() -> dict[str, str]:
    table = {plain(name): name for name in (*_SYNONYMS, *INSTRUMENT, *ROW_SIDES)}
    table |= {synonym: name for name, synonyms in _SYNONYMS.items() for synonym in synonyms.split()}
    for prefix in ("underlying", "undly", "und", "ul"):
        table[prefix] = "UnderlyingSymbol"
        table |= {prefix + key: f"Underlying{name}" for key, name in table.items() if f"Underlying{name}" in UNDERLYING}
    known = dictionary.fields()
    for name in known.keys() & table.values():
        tag = known[name].tag
        table |= dict.fromkeys((f"{plain(name)}{tag}", f"{tag}{plain(name)}", f"tag{tag}"), name)
    return table


def column_named(name: str) -> str | None:
    """Return the meaning of a header cell, or None if it is unknown."""
    return _columns().get(plain(name))


def nearest(name: str) -> str | None:
    """Return the column that a name may be a misspelling of, or None."""
    near = get_close_matches(plain(name)[:64], _columns(), 1, 0.8)
    return _columns()[near[0]] if near and _columns()[near[0]] != IGNORED else None


def sounds_meaningful(name: str) -> bool:
    """Return whether an unknown heading suggests a column that could change what is booked."""
    return bool(_MEANINGFUL.search(plain(name))) or nearest(name) is not None
