"""A small book with some of everything that is stored, and ways to question a book that was opened again."""

import json
from base64 import b64decode

from tests.support.broker import wait_until
from tests.support.fix import adjust

_ES, _CALL = "55=ES|167=FUT|200=202606", "55=IBM|200=202606|201=1|202=150"
_BOTH = "552=2|54=1|1=A1|54=2|1=B2"
_TRADE = f"35=AE|571=T3|{_ES}|32=4|31=102|75=20260317|552=1|54=2|1=A1"
_PLEDGE = "35=AL|710=P1|709=5|712=1|715=20260317|1=A1|55=IBM|702=1|704=40"
STORY = [
    f"35=d|{_CALL}|231=100|15=USD|711=1|311=IBM",
    adjust("L1", 100, date="20260316"),
    f"35=AE|571=T1|{_ES}|231=50|32=10|31=99|75=20260316|{_BOTH}",
    f"35=AE|571=T2|{_CALL}|32=5|31=2.5|75=20260316|{_BOTH}",
    f"35=AL|710=X1|709=1|712=1|715=20260316|1=A1|{_CALL}|702=1|704=2",
    f"35=W|{_ES}|268=1|269=6|270=100|272=20260316",
    "35=h|336=1|340=3|75=20260316",
    "35=AN|710=FIRM|263=1|55=ES",
    "35=AN|710=ACCOUNT|263=1|1=A1|55=IBM",
    _TRADE,
    _PLEDGE,
    adjust("REFUSED", -1000),
    adjust("CASH", "0.000000000000000001", account="C3", symbol="BTC|15=BTC"),
]
AFTERWARDS = [
    "35=AN|710=CLOSED|715=20260316|724=1",
    _PLEDGE,
    _TRADE,
    adjust("REFUSED", -1000),
    adjust("L2", 1, date="20260316"),
    "35=AL|710=U1|709=5|712=3|713=P1|715=20260317|1=A1",
    "35=AE|571=T4|487=1|572=T3",
    f"35=AL|710=X2|709=1|712=1|715=20260317|1=A1|{_CALL}|702=1|704=1",
    f"35=W|{_ES}|268=1|269=6|270=101.5|272=20260317",
    "35=h|336=1|340=3|75=20260317",
    "35=AN|710=FIRM|263=2",
    "35=AN|710=ALL|715=20260317",
]


def play(firm, texts, calm):
    """The replies on Kafka must be those of `calm`, a book with no broker."""
    expected, seen = [], len(firm.received)
    for text in texts:
        expected += calm.send(text)
        firm.send(text)
    wait_until(lambda: len(firm.read()) - seen >= len(expected), "every reply")
    assert sorted(reply.timeless() for reply in firm.settle()[seen:]) == sorted(reply.timeless() for reply in expected)


def records_in(path):
    """Partition, key and value."""
    rows = map(json.loads, path.read_text().splitlines())
    return [(partition, key and b64decode(key), value and b64decode(value)) for partition, key, value, *_ in rows]


def exchange(firm, texts):
    """Send messages in turn, and return the FIX replies. A request that follows them shows that all are applied."""
    seen = len(firm.received)
    for text in texts:
        firm.send(text)
    last_id = firm.ask("55=NONE")[0][710]
    return [reply for reply in firm.settle()[seen:] if reply.pairs and reply[710] != last_id]


def as_text(reply):
    return "".join(f"{tag}={value}|" for tag, value in reply.pairs)


def vault(folder):
    """The settings of the destination to which a stored book still owes a file."""
    return f'[destinations.vault]\nurl = "{folder}"\nsenders = ["FIRM1"]\nformat = "avro"\n'
