"""The keys of the book's table.

A key is one of these letters and then its parts. Each text ends with a zero byte, which no id can hold.
"""

POSITION = b"p"  # firm, account, series: the terms and the latest day
EARLIER_DAY = b"d"  # firm, account, series, date
ACCOUNT = b"a"  # firm, account: the latest booked date
RECEIPT = b"m"  # number, firm, account: what a maintenance request did
TRADE = b"t"  # number, firm, account: what stands of a trade
FILL = b"f"  # firm, account, date, number, index: a side of a trade, as it is reported
SERIES = b"i"  # instrument: its definition and prices
CALENDAR = b"calendar"
REQUEST_ID = b"r"  # firm, account, sender, request id, date: the report id
