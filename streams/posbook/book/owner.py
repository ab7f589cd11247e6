"""Whose a position is."""

from msgspec import Struct


class Owner(Struct, frozen=True, array_like=True, gc=False):
    """An account, or a whole firm when `account` is None."""

    firm: str
    account: str | None

    @classmethod
    def of(cls, key: bytes) -> "Owner":
        """Return the account whose key starts `key`."""
        firm, account, _ = key.split(b"\0", 2)
        return cls(firm.decode(), account.decode())

    def key(self) -> bytes:
        """Return the part of a table's key that names this owner. A firm's is a prefix of its accounts'."""
        return (f"{self.firm}\0" if self.account is None else f"{self.firm}\0{self.account}\0").encode()
