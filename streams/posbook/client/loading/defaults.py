"""The firm, account and date of what a file gives without them."""

from posbook.client.loading.items import Choices, FileLine
from posbook.client.loading.problems import Problems
from posbook.messages.values import shown
from posbook.settings import Settings


class Defaults:
    """This chooses each item's firm, account and date, from the file, the flags and the settings."""

    def __init__(self, choices: Choices, settings: Settings, problems: Problems) -> None:
        self._choices, self._problems, self._senders = choices, problems, settings.senders
        sender = settings.senders.get(choices.sender or "")
        self._senders_firm = (sender.firm if sender else None) or choices.sender
        self._senders_account = sender.accounts[0] if sender and sender.accounts and len(sender.accounts) == 1 else None

    def firm(self, place: FileLine, written: str | None, addressee: str | None = None) -> str | None:
        """Return the firm to book for, or report a fault and return None.

        `written` is what the file says. The last resort is `addressee`, a report's TargetCompID(56).
        """
        firm = self._chosen(place, "firm", written, self._choices.firm) or self._senders_firm
        if firm is None and addressee is not None:
            known = self._senders.get(addressee)
            firm = (known.firm if known else None) or addressee
        return firm or self._lack(place, "firm")

    def account(self, place: FileLine, written: str | None) -> str | None:
        """Return the account to book in, or report a fault and return None. `written` is what the file says."""
        account = self._chosen(place, "account", written, self._choices.account) or self._senders_account
        return account or self._lack(place, "account")

    def date(self, place: FileLine, written: str | None) -> str:
        """Return the business date to book on. If neither the file nor --date gives one, warn and take today."""
        date = self._chosen(place, "date", written, self._choices.date)
        if date is None and self._problems.is_first(place, "today"):
            self._problems.warn(place, f"there is no date, so it is today, {self._choices.today}; --date gives another")
        return date or self._choices.today

    def _chosen(self, place: FileLine, what: str, written: str | None, given: str | None) -> str | None:
        if given is None or written is None or self._choices.override:
            return given or written
        if written != given and self._problems.is_first(place, f"other {what}"):
            self._problems.warn(place, f"the file's {what} {shown(written)} is kept; --override puts --{what} over it")
        return written

    def _lack(self, place: FileLine, what: str) -> str | None:
        if place.heading or self._problems.is_first(place, f"no {what}"):
            self._problems.fault(place, f"there is no {what}: give --{what}")
        return None
