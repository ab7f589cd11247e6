"""Whose business a position is: the account's type, and the clearing organization. House and customer never net."""

from msgspec import Struct

from posbook.book.refusals import Reason, RefusedError
from posbook.storage.codec import Codec


class Origin(Struct, array_like=True, frozen=True, omit_defaults=True, gc=False):
    """AccountType(581) and AcctIDSource(660), which are an account's, and party role 21, which is a position's."""

    account_type: str | None = None
    id_source: str | None = None
    clearing_organization: str | None = None

    def check(self, named: "Origin", account: str | None) -> None:
        """Refuse a message that contradicts what is kept."""
        for field, kept, given in (
            ("AccountType(581)", self.account_type, named.account_type),
            ("the clearing organization (party role 21)", self.clearing_organization, named.clearing_organization),
        ):
            if kept is not None and given not in (None, kept):
                raise RefusedError(
                    Reason.CONFLICT,
                    f"{field} is {given}, but account {account} has {kept}."
                    " An operator corrects it with an adjustment of 0",
                )

    def filled_from(self, other: "Origin") -> "Origin":
        """Return it with what only `other` knows."""
        return Origin(
            self.account_type or other.account_type,
            self.id_source or other.id_source,
            self.clearing_organization or other.clearing_organization,
        )

    def passes(self, wanted: "Origin") -> bool:
        """Tell whether it passes a filter. What is not known is not left out."""
        return (wanted.account_type is None or self.account_type in (None, wanted.account_type)) and (
            wanted.clearing_organization is None or self.clearing_organization in (None, wanted.clearing_organization)
        )


UNKNOWN_ORIGIN = Origin()
ORIGINS: Codec[Origin] = Codec(Origin, version=2)
