"""Instruments: which are the same, and which match a filter."""

from decimal import Decimal

from msgspec import Struct, structs

from posbook.book.rules import Identity

PUT, CALL = "0", "1"

_NO_ATTRIBUTE = (None, "0")
_BALANCE_MARK = "\x03"  # no value can hold a control character
_CASH_TYPES = (None, "CASH", "CURR")  # SecurityType(167)
_ISO_CURRENCY = "6"  # SecurityIDSource(22)


class Instrument(Struct, frozen=True, array_like=True, omit_defaults=True):
    """Identity and terms, as canonical FIX text. None is unknown; in a filter it matches anything.

    It is stored as an array, so a new term goes last. Everything else finds a term by its name.
    """

    symbol: str | None = None
    maturity: str | None = None
    put_or_call: str | None = None
    strike: str | None = None
    security_type: str | None = None
    currency: str | None = None
    multiplier: str | None = None
    expiry: str | None = None
    exchange: str | None = None
    security_id: str | None = None
    security_id_source: str | None = None
    cfi: str | None = None
    settlement_currency: str | None = None
    settlement_method: str | None = None
    exercise_style: str | None = None
    underlying: "Instrument | None" = None
    legs: "tuple[Instrument, ...] | None" = None
    suffix: str | None = None
    option_attribute: str | None = None

    def key(self, identity: Identity) -> str:
        """Return the series: the text that is the same for the same instrument, and is part of a table's keys."""
        exchange = self.exchange if identity.exchange_in_identity else None
        if identity.is_detailed and (self.suffix or self.option_attribute not in _NO_ATTRIBUTE):
            attribute = "" if self.option_attribute in _NO_ATTRIBUTE else self.option_attribute
            exchange = f"{exchange or ''}\x01{self.suffix or ''}\x02{attribute}"
        if self.symbol == self.currency and self.is_cash():
            exchange = f"{exchange or ''}{_BALANCE_MARK}"
        return (
            f"{self.symbol}\0{self.maturity or self.expiry or ''}\0{self.put_or_call or ''}\0"
            f"{self.strike or ''}\0{exchange or ''}\0"
        )

    def bare(self, identity: Identity) -> "Instrument":
        """Return it with no terms but those that identify it, and its legs."""
        is_named_by_id = self.symbol == self.security_id
        return Instrument(
            self.symbol,
            self.maturity,
            self.put_or_call,
            self.strike,
            currency=self.currency if self.is_cash() else None,
            expiry=None if self.maturity else self.expiry,
            exchange=self.exchange if identity.exchange_in_identity else None,
            security_id=self.security_id if is_named_by_id else None,
            security_id_source=self.security_id_source if is_named_by_id else None,
            legs=self.legs,
            suffix=self.suffix if identity.is_detailed else None,
            option_attribute=self.option_attribute if identity.is_detailed else None,
        )

    def may_name_a_balance(self) -> bool:
        """Tell whether it is a symbol with no currency, and with nothing to say that it is a security."""
        return self.currency is None and structs.replace(self, currency=self.symbol).is_cash()

    def filled_from(self, other: "Instrument") -> "Instrument":
        """Return it with the terms that only `other` knows."""
        if other == self:
            return self
        terms = zip(structs.astuple(self), structs.astuple(other), strict=True)
        return Instrument(*(theirs if ours is None else ours for ours, theirs in terms))

    def label(self) -> str:
        """Return how a person would name it."""
        right = {PUT: "put", CALL: "call"}.get(self.put_or_call or "")
        attribute = None if self.option_attribute in _NO_ATTRIBUTE else f"attribute {self.option_attribute}"
        words = (self.symbol, self.suffix, self.maturity or self.expiry, right, self.strike, attribute)
        return " ".join(filter(None, words))

    def money_currency(self) -> str | None:
        """Return the currency of its money: SettlCurrency(120), or else Currency(15)."""
        return self.settlement_currency or self.currency

    def is_cash(self) -> bool:
        """Tell whether it is a cash balance: its symbol is its currency, and nothing says that it is a security."""
        return (
            self.symbol == self.currency
            and not (self.maturity or self.expiry or self.put_or_call)
            and self.security_type in _CASH_TYPES
            and (self.security_id in (None, self.symbol) or self.security_id_source == _ISO_CURRENCY)
        )

    def is_future(self) -> bool:
        """Tell whether it is a future."""
        return self.put_or_call is None and (self.security_type == "FUT" or self._cfi_says(0, "F"))

    def is_on_a_future(self) -> bool:
        """Tell whether its own type says that it is an option on a future."""
        return self.security_type == "OOF" or self._cfi_says(3, "F")

    def is_european(self) -> bool:
        """Tell whether it can be exercised only at expiry."""
        return self.exercise_style == "0" if self.exercise_style else self._cfi_says(2, "E")

    def is_cash_settled(self) -> bool:
        """Tell whether an exercise pays money and delivers nothing."""
        return self.settlement_method == "C" if self.settlement_method else self._cfi_says(4, "C")

    def _cfi_says(self, place: int, letter: str) -> bool:
        return self.cfi is not None and self.cfi[place : place + 1] == letter

    def expiry_date(self) -> str | None:
        """Return the expiry that its terms state, which may be no business day. A month or a week is not a date."""
        maturity = self.maturity or ""
        return self.expiry or (maturity if len(maturity) == 8 and maturity.isdigit() else None)

    def in_the_money_by(self, underlying_price: Decimal) -> Decimal:
        """Return how far an option is in the money. It is negative if it is out of it."""
        above_strike = underlying_price - Decimal(self.strike or "NaN")
        return above_strike if self.put_or_call == CALL else -above_strike

    def matches(self, wanted: "Instrument") -> bool:
        """Tell whether it passes a filter. A term that is unknown here matches no filter on it."""
        return (
            self._is_named_by(wanted)
            and all(getattr(wanted, term) in (None, getattr(self, term)) for term in _COMPARED_AS_THEY_ARE)
            and wanted.settlement_currency in (None, self.money_currency())
            and wanted.option_attribute in (None, self.option_attribute or "0")
            and (wanted.maturity is None or (self.maturity or self.expiry or "").startswith(wanted.maturity))
            and (wanted.expiry is None or wanted.expiry == (self.expiry or self.maturity))
            and (wanted.cfi is None or self._fits_cfi(wanted.cfi))
            and (wanted.underlying is None or (self.underlying or Instrument()).matches(wanted.underlying))
            and (wanted.legs is None or self._fits_legs(wanted.legs))
        )

    def _fits_legs(self, wanted: "tuple[Instrument, ...]") -> bool:
        """Either it is one of the legs, as a multileg trade books them, or it has them all."""
        return any(map(self.matches, wanted)) or all(any(own.matches(leg) for own in self.legs or ()) for leg in wanted)

    def _is_named_by(self, wanted: "Instrument") -> bool:
        if wanted.symbol not in (None, self.symbol):
            return False
        if wanted.security_id is None:
            return wanted.security_id_source in (None, self.security_id_source)
        if self.security_id is None:
            return wanted.symbol is not None or wanted.security_id == self.symbol
        same_source = self.security_id_source is None or wanted.security_id_source in (None, self.security_id_source)
        return same_source and wanted.security_id == self.security_id

    def _fits_cfi(self, wanted: str) -> bool:
        """X stands for "not given" in a CFI code, on either side."""
        known = self.cfi or {PUT: "OP", CALL: "OC"}.get(self.put_or_call or "")
        return known is not None and all("X" in pair or pair[0] == pair[1] for pair in zip(known, wanted, strict=False))


def balance_series(series: str) -> str:
    """Return the series of the cash balance that has the same symbol as an instrument."""
    return f"{series[:-1]}{_BALANCE_MARK}\0"


def without_balance_mark(series: str) -> str:
    """Return the series of the instrument that has the same symbol as a cash balance. Any other is left as it is."""
    return series.replace(_BALANCE_MARK, "")


_COMPARED_AS_THEY_ARE = (
    "put_or_call",
    "strike",
    "security_type",
    "currency",
    "multiplier",
    "exchange",
    "suffix",
    "settlement_method",
    "exercise_style",
)
