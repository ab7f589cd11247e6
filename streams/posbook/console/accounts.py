"""Finding accounts by the start of their name or their firm's, through an index that only the replica has."""

import heapq
from collections.abc import Sequence
from itertools import islice

from posbook.book.keys import ACCOUNT
from posbook.book.owner import Owner
from posbook.storage.table import Readable

PAGE_ACCOUNTS = 100
# No key of the book starts with this byte. An entry's value is the account's own key.
_INDEX = b"\x01"


def _folded(text: str) -> bytes:
    return " ".join(text.casefold().split()).encode(errors="replace")


def index_keys(account_key: bytes) -> list[bytes]:
    """Return an account's keys in the search index: one by its name, and one by its firm's name and its own."""
    owner = Owner.of(account_key[len(ACCOUNT) :])
    names = (f"{owner.account}", f"{owner.firm} {owner.account}")
    return [_INDEX + _folded(name) + b"\0" + owner.key() for name in names]


def search(tables: Sequence[Readable], text: str, start: bytes) -> dict[str, object]:
    """Return a page of the accounts whose name, or whose firm's, starts with `text`.

    With no text it lists all accounts by firm. `next` is the `start` of the following page.
    """
    wanted = _folded(text)
    prefix = _INDEX + wanted if wanted else ACCOUNT
    entries = list(islice(heapq.merge(*(table.scan(prefix, start) for table in tables)), PAGE_ACCOUNTS + 1))
    keys = dict.fromkeys(value if wanted else key for key, value in entries[:PAGE_ACCOUNTS])
    owners = (Owner.of(key[len(ACCOUNT) :]) for key in keys)
    return {
        "accounts": [{"firm": owner.firm, "account": owner.account} for owner in owners],
        "next": entries[-1][0].hex() if len(entries) > PAGE_ACCOUNTS else None,
    }
