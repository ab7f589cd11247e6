"""The keys of the book's table. docs/stored-formats.md describes their values.

A key is one of these letters and then its parts. Each text ends with a zero byte, which no id can hold.
"""

from posbook.book.owner import Owner

POSITION = b"p"  # firm, account, series: the terms and the latest day
EARLIER_DAY = b"d"  # firm, account, series, date
ACCOUNT = b"a"  # firm, account: the latest booked date
POSTING = b"h"  # number, firm, account, series, part
REFUSED = b"x"  # firm, account, series, number: a refused request, with its instrument
UNDONE = b"u"  # number, firm, account: that maintenance request has been undone
AMENDED = b"v"  # the number of a trade's first report, firm, account: the number of its latest
FILL = b"f"  # firm, account, date, number, index: a side of a trade, as it is reported
REQUEST_ID = b"r"  # firm, account, sender, request id, date: the request's number
LISTING = b"i"  # series: its terms and prices
LISTED_BY_ID = b"j"  # SecurityID(48), series: of what has a month and is no option
HAS_BALANCE = b"b"  # firm, account: it has had a cash balance
ORIGIN = b"o"  # firm, account: its AccountType(581) and AcctIDSource(660)
CALENDAR = b"calendar"
# Only a table of format 1 has these. The upgrade makes postings of them.
OLD_RECEIPT = b"m"  # number, firm, account
OLD_TRADE = b"t"  # number, firm, account

_OWNER_STARTS_AT = {
    **dict.fromkeys((POSITION, EARLIER_DAY, ACCOUNT, HAS_BALANCE, ORIGIN, REFUSED, FILL, REQUEST_ID), 1),
    **dict.fromkeys((POSTING, UNDONE, AMENDED, OLD_RECEIPT, OLD_TRADE), 9),
}


def owner_in(key: bytes) -> Owner | None:
    """Return the account that a key belongs to, or None if it is not one account's."""
    start = _OWNER_STARTS_AT.get(key[:1])
    return None if start is None else Owner.of(key[start:])
