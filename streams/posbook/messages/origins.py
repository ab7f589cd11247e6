"""AccountType(581), AcctIDSource(660) and the clearing organization, from FIX fields and back."""

from posbook.book.origin import Origin
from posbook.messages.message import Fields

CLEARING_ORGANIZATION = "21"  # PartyRole(452)


def party_with_role(fields: Fields, role: str) -> str | None:
    """Return the id of the first party that has a role."""
    for party in fields.get("NoPartyIDs", ()):
        if party.get("PartyRole") == role:
            return str(party["PartyID"]) if "PartyID" in party else None
    return None


def read_origin(fields: Fields) -> Origin | None:
    """Return what a message or a trade's side says of whose business it is, if it says anything."""
    organization = party_with_role(fields, CLEARING_ORGANIZATION)
    if organization is None and "AccountType" not in fields and "AcctIDSource" not in fields:
        return None
    return Origin(fields.get("AccountType"), fields.get("AcctIDSource"), organization)


def account_fields(origin: Origin) -> Fields:
    """Return the fields for what is kept of an account."""
    fields = {"AccountType": origin.account_type, "AcctIDSource": origin.id_source}
    return {name: value for name, value in fields.items() if value is not None}


def with_organization(parties: list[Fields], organization: str | None) -> list[Fields]:
    """Return parties with the clearing organization that is kept, if one is, in place of any other."""
    if organization is None:
        return parties
    others = [party for party in parties if party.get("PartyRole") != CLEARING_ORGANIZATION]
    same = (party for party in parties if party not in others and party.get("PartyID") == organization)
    return [*others, next(same, {"PartyID": organization, "PartyIDSource": "D", "PartyRole": CLEARING_ORGANIZATION})]
