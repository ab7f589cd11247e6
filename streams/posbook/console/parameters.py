"""Reading a request's query string."""

from collections.abc import Mapping

from posbook.book.owner import Owner
from posbook.errors import PosbookError
from posbook.messages import values


class BadParameterError(PosbookError):
    """The address does not say what is wanted."""


class Parameters:
    def __init__(self, query: Mapping[str, str]) -> None:
        self._query = query

    def text(self, name: str) -> str:
        return self._query.get(name, "").encode(errors="replace").decode()

    def owner(self) -> Owner:
        firm, account = self.text("firm"), self.text("account")
        if not firm or not account or "\0" in firm + account:
            raise BadParameterError("A firm and an account are needed.")
        return Owner(firm, account)

    def date(self) -> str | None:
        try:
            return values.date(self.text("date")) if self.text("date") else None
        except values.BadValueError:
            raise BadParameterError("The date must be YYYYMMDD.") from None

    def key(self, name: str) -> bytes:
        """Keys hold zero bytes, which proxies refuse in an address, so they travel in hexadecimal."""
        try:
            return bytes.fromhex(self.text(name))
        except ValueError:
            raise BadParameterError(f"The {name} must be hexadecimal.") from None

    def count(self, name: str) -> int | None:
        try:
            return int(self.text(name)) if self.text(name) else None
        except ValueError:
            raise BadParameterError(f"The {name} must be a whole number.") from None
