"""Reading a request's query string."""

from collections.abc import Mapping

from posbook.book.owner import Owner
from posbook.errors import PosbookError
from posbook.messages import values


class BadParameterError(PosbookError):
    """A parameter of the query string is missing or malformed."""


class Parameters:
    """This reads a query string's values by type, and raises BadParameterError for a bad one."""

    def __init__(self, query: Mapping[str, str]) -> None:
        self._query = query

    def text(self, name: str) -> str:
        """Return a parameter's text, or "" if it is absent."""
        return self._query.get(name, "").encode(errors="replace").decode()

    def owner(self) -> Owner:
        """Return the firm and the account, which must both be given."""
        firm, account = self.text("firm"), self.text("account")
        if not firm or not account or "\0" in firm + account:
            raise BadParameterError("A firm and an account are needed.")
        return Owner(firm, account)

    def date(self) -> str | None:
        """Return the date as YYYYMMDD, or None if it is absent."""
        try:
            return values.date(self.text("date")) if self.text("date") else None
        except values.BadValueError:
            raise BadParameterError("The date must be YYYYMMDD.") from None

    def key(self, name: str) -> bytes:
        """Return a parameter that holds a table's key.

        Keys hold zero bytes, which proxies refuse in an address, so they travel in hexadecimal.
        """
        try:
            return bytes.fromhex(self.text(name))
        except ValueError:
            raise BadParameterError(f"The {name} must be hexadecimal.") from None
