"""What keepers tell the sequencer during a close, on the gather topic."""

from decimal import Decimal

from msgspec import Struct, msgpack

from posbook.book.options import Contract
from posbook.book.owner import Owner


class Exercised(Struct, array_like=True, tag=0):
    """Of one series. The terms are those of the first account, by key, that exercises."""

    series: str
    owner_key: bytes
    contract: Contract
    requested: Decimal
    decided: Decimal
    terms_differ: bool = False

    def add(self, other: "Exercised") -> None:
        self.terms_differ |= other.terms_differ or not self.contract.settles_like(other.contract)
        self.requested += other.requested
        self.decided += other.decided
        if other.owner_key < self.owner_key:
            self.owner_key, self.contract = other.owner_key, other.contract


class Obstacle(Struct, array_like=True, tag=1):
    text: str


class Short(Struct, array_like=True, tag=2):
    series: str
    owner: Owner
    quantity: Decimal


# By currency and PosAmtType(707).
Money = dict[str, dict[str, Decimal]]
_MOST_CURRENCIES = 200


def add_money(totals: Money, currency: str, amounts: dict[str, Decimal]) -> None:
    of_currency = totals.setdefault(currency[:20] if len(totals) < _MOST_CURRENCIES or currency in totals else "*", {})
    for name, amount in amounts.items():
        of_currency[name] = of_currency.get(name, 0) + amount


class Tally(Struct, array_like=True, tag=3):
    """Of the positions that a keeper has gone through since its last one. The last of a round says `is_done`."""

    positions: int = 0
    money: Money = {}
    is_done: bool = False


decode_finding = msgpack.Decoder(Exercised | Obstacle | Short | Tally).decode
