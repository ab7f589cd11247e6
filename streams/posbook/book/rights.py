"""What a sender may do."""

from enum import StrEnum

from msgspec import Struct

from posbook.book.entries import RequestKind
from posbook.book.refusals import Reason, RefusedError


class Right(StrEnum):
    """The words of a sender's `may`."""

    REQUEST = "request"
    EXERCISE = "exercise"
    ABANDON = "abandon"
    NET = "net"
    SPREAD = "spread"
    PLEDGE = "pledge"
    LARGE_TRADER = "large-trader"
    ADJUST = "adjust"
    TRANSFER = "transfer"


RIGHT_FOR = {
    RequestKind.ADJUSTMENT: Right.ADJUST,
    RequestKind.NETTING: Right.NET,
    RequestKind.DISPOSITION: Right.SPREAD,
    RequestKind.EXERCISE: Right.EXERCISE,
    RequestKind.ABANDONMENT: Right.ABANDON,
    RequestKind.PLEDGE: Right.PLEDGE,
    RequestKind.LARGE_TRADER: Right.LARGE_TRADER,
}


class Rights(Struct, array_like=True, frozen=True, omit_defaults=True, gc=False):
    """One sender's rights. Without `may`, a firm has every one that is not an operator's alone."""

    is_operator: bool = False
    may: tuple[Right, ...] | None = None

    def has(self, right: Right) -> bool:
        """Tell whether the sender may do something."""
        return self.may is None or right in self.may

    def check(self, right: Right) -> None:
        """Refuse what the sender may not do."""
        if not self.has(right):
            raise RefusedError(Reason.UNAUTHORIZED, f'this sender is not authorized: its rights lack "{right}"')

    def check_may_book_cash(self) -> None:
        """Refuse a cash adjustment, or its undoing, from anyone but an operator."""
        if not self.is_operator:
            text = "this sender is not authorized: only an operator books or undoes money in PosAmt(708)"
            raise RefusedError(Reason.UNAUTHORIZED, text)
