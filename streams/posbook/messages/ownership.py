"""Whose position a message is about, and whether its sender may touch it."""

from collections.abc import Collection, Mapping
from typing import Protocol

from posbook.book.owner import Owner
from posbook.book.refusals import Reason, RefusedError
from posbook.book.rights import Right, Rights
from posbook.book.rules import Identity
from posbook.messages.message import Fields

CLEARING_FIRM = "4"
_ALL, _NONE = Rights(is_operator=True), Rights(may=())


class Sender(Protocol):
    """What the settings say of one sender."""

    @property
    def firm(self) -> str | None:
        """The firm that it acts for, if that is not its own id."""

    @property
    def accounts(self) -> tuple[str, ...] | None:
        """The accounts that it may touch. None is all of its firm's."""

    @property
    def operator(self) -> bool:
        """Whether it may touch any account, and send trades, prices and closes."""

    @property
    def may(self) -> tuple[Right, ...] | None:
        """What it may do. None is everything."""


class Ownership:
    """Finds a message's owner, and holds its sender against the settings."""

    def __init__(self, identity: Identity, senders: Mapping[str, Sender]) -> None:
        self._roles = [str(role) for role in identity.account_roles]
        self._senders = senders
        self._rights = {
            name: Rights(each.operator, None if each.operator else each.may) for name, each in senders.items()
        }

    def owner(self, sender_id: str, fields: Fields) -> Owner:
        """Return the firm and account that a message or a trade's side is about.

        The account is None when nothing names one.
        """
        by_role: dict[str | None, str] = {}
        for party in fields.get("NoPartyIDs", ()):
            if "PartyID" not in party:
                raise RefusedError(Reason.MISSING, "a party has no PartyID(448)")
            by_role.setdefault(party.get("PartyRole"), party["PartyID"])
        sender = self._senders.get(sender_id)
        firm = by_role.get(CLEARING_FIRM) or (sender.firm if sender else None) or sender_id
        account = fields.get("Account") or next((by_role[role] for role in self._roles if role in by_role), None)
        if account is None and sender and sender.accounts and len(sender.accounts) == 1:
            account = sender.accounts[0]
        return Owner(firm, account)

    def names_an_owner(self, fields: Fields) -> bool:
        """Tell whether a trade's side names a firm or an account."""
        roles = {party.get("PartyRole") for party in fields.get("NoPartyIDs", ())}
        return "Account" in fields or not roles.isdisjoint((CLEARING_FIRM, *self._roles))

    def accounts_allowed(self, sender_id: str) -> tuple[str, ...] | None:
        """Return the accounts that a sender may see. None is all of them."""
        sender = self._senders.get(sender_id)
        return None if sender is None or sender.operator else sender.accounts

    def senders_of(self, owner: Owner, private: Collection[str]) -> list[str]:
        """Return who hears of an account unasked: its firm's senders, else the firm.

        The operators stand in where the firm's id is a sender that may not see it, or the firm has private topics.
        """
        of_firm = {name: sender for name, sender in self._senders.items() if (sender.firm or name) == owner.firm}
        names = [
            name for name, sender in of_firm.items() if sender.accounts is None or owner.account in sender.accounts
        ]
        is_barred = owner.firm in self._senders and not self.may_touch(owner.firm, owner)
        if not names and (is_barred or not of_firm.keys().isdisjoint(private)):
            return sorted(name for name, sender in self._senders.items() if sender.operator)
        return sorted(names) or [owner.firm]

    def rights_of(self, sender_id: str | None) -> Rights:
        """Return what a sender may do. One that is not listed may do nothing, unless nobody is listed."""
        return self._rights.get(sender_id or "", _NONE) if self._rights else _ALL

    def is_operator(self, sender_id: str) -> bool:
        """Tell whether a sender is an operator. In a book without `[senders]`, every one is."""
        return self.rights_of(sender_id).is_operator

    def check_operator(self, sender_id: str) -> None:
        """Refuse a sender that is not an operator."""
        if not self.is_operator(sender_id):
            raise RefusedError(Reason.UNAUTHORIZED, f"SenderCompID(49) {sender_id} is not an operator")

    def may_touch(self, sender_id: str, owner: Owner) -> bool:
        """Tell whether a sender may see and change an owner's positions."""
        if not self._senders:
            return True
        sender = self._senders.get(sender_id)
        return sender is not None and (
            sender.operator
            or (
                owner.firm == (sender.firm or sender_id)
                and (sender.accounts is None or owner.account is None or owner.account in sender.accounts)
            )
        )

    def check_may_touch(self, sender_id: str, owner: Owner) -> None:
        """Refuse a sender that may not touch an owner.

        The refusal depends on the settings alone, so it cannot tell whether the account exists.
        """
        if self._senders and not self.may_touch(sender_id, owner):
            raise RefusedError(Reason.UNAUTHORIZED, f"SenderCompID(49) {sender_id} is not authorized for this account")
