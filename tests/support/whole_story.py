"""The messages of a book that has every kind of key, and those that question it after it is opened again.

A fixture holds the questions that were put to it, so these can change without touching an older one.
"""

from tests.support.fix import adjust

# A closed day is refused once its close is `history_days` old by the clock. So the days that are removed are decades
# old, and those that are kept can be asked for as long.
SETTINGS = {"partitions": 2, "history_days": 10_000, "assignment_seed": 7}
OLD, OLDER, MON, TUE, WED, THU = "19950104", "19950103", "20260316", "20260317", "20260318", "20260319"

ES, CALL, PUT = "55=ES|167=FUT|200=202606", "55=IBM|541=20260619|201=1|202=150", f"55=IBM|541={TUE}|201=0|202=170"
SPX, CRUDE = "55=SPX|541=20260619|201=1|202=5000", ("55=CL|167=FUT|200=202606", "55=CL|167=FUT|200=202607")
_OTHER_FIRM = "453=1|448=FIRM2|452=4"
_BOTH = f"552=2|54=1|1=A1|54=2|{_OTHER_FIRM}|1=B2"
_LEGS = "555=2|600=CL|610=202606|609=FUT|624=1|687=5|637=61.5|600=CL|610=202607|609=FUT|624=2|687=10|637=62"


def trade(report_id, instrument, quantity, price, date, sides=_BOTH, more=""):
    return f"35=AE|571={report_id}{more}|{instrument}|32={quantity}|31={price}|75={date}|{sides}"


def request(request_id, kind, instrument, long, date, more="712=1", row="TOT"):
    return f"35=AL|710={request_id}|709={kind}|{more}|715={date}|1=A1|{instrument}|702=1|703={row}|704={long}"


def cancel(request_id, original, kind, date):
    return f"35=AL|710={request_id}|709={kind}|712=3|713={original}|715={date}|1=A1"


def prices(date, es, ibm):
    known = {ES: es, "55=IBM": ibm, "55=SPX": 5100, CRUDE[0]: 60, CRUDE[1]: 63}
    return [f"35=W|{instrument}|268=1|269=6|270={price}|272={date}" for instrument, price in known.items()]


def close(date):
    return f"35=h|335=C{date}|336=1|340=3|75={date}"


# These are booked under another prefix, and imported.
EARLY = [
    adjust("O1", 1000, date=OLDER),
    adjust("O2", 5, account="GONE", date=OLDER),
    trade("O3", "55=MSFT", 30, 4, OLDER),
    close(OLDER),
    adjust("O4", -5, account="GONE", date=OLD),
    close(OLD),
]
STORY = [
    *(f"35=d|{option}|231=100|15=USD|711=1|311=IBM" for option in (CALL, PUT)),
    f"35=d|{SPX}|231=10|15=USD|1193=C|711=1|311=SPX",
    *(f"35=d|{future}|231={multiplier}|15=USD" for future, multiplier in ((ES, 50), (CRUDE[0], 10), (CRUDE[1], 10))),
    "35=d|55=NG|167=FUT|200=202606|48=NGM6|22=8|231=10|15=USD",
    # Monday
    adjust("K1", 3, account="E5", date=MON) + "|581=1|453=1|448=OCC|452=21",
    trade("K2", "55=IBM", 1, 150, MON, "552=1|54=1|1=E5|581=3"),
    adjust("L1", 100, date=MON) + "|58=opening load",
    adjust("L2", 7, account="C3", symbol="USD|15=USD", date=MON),
    adjust("L3", 9, date=MON).replace("|1=A1", f"|49=FIRM2|{_OTHER_FIRM}|1=A1"),
    trade("T1", ES, 10, 99, MON, more="|1003=ID1"),
    trade("T2", CALL, 20, 2.5, MON),
    trade("T3", PUT, 4, 9, MON),
    trade("T4", SPX, 6, 110, MON),
    trade("T5", "55=MSFT", 3, 400, MON),
    trade("T6", "55=MSFT", 8, 401, MON),
    trade("T7", "55=MSFT", 2, 402, MON),
    trade("M1", "442=3|55=SPREAD", 5, 1, MON, f"{_LEGS}|{_BOTH}"),
    request("X1", 1, CALL, 2, MON),
    request("X2", 1, SPX, 1, MON),
    request("X3", 1, CALL, 3, MON, "712=1|834=5"),
    adjust("L4", 11, date=MON),
    cancel("U1", "L4", 3, MON),
    adjust("R1", -99999, date=MON),
    *prices(MON, 100, 106),
    close(MON),
    f"35=h|335=O{MON}|336=1|340=2|75={MON}",
    *prices(MON, 100, 160),
    close(MON),
    # Tuesday: the put expires, and two of Monday's trades are corrected.
    "35=AN|710=FIRM|263=1|55=ES",
    "35=AN|710=ACCOUNT|263=1|1=A1|55=IBM",
    "35=AN|710=ENDED|263=1|1=C3",
    "35=AN|710=ENDED|263=2|1=C3",
    "35=AE|571=T5X|487=1|572=T5",
    trade("T6R", "55=MSFT", 6, 399, MON, more="|487=2|572=T6"),
    request("D1", 2, PUT, 1, TUE),
    trade("T8", ES, 4, 102, TUE, "552=1|54=2|1=A1"),
    request("G1", 6, "55=IBM", 45, TUE),
    trade("K3", f"55=SPX|541={MON}|201=1|202=5050|231=10|1193=C|711=1|311=SPX", 1, 2, TUE),
    adjust("K4", 1, account="E5", symbol="ES|200=202606|207=XCME", date=TUE),
    *prices(TUE, 101.5, 161),
    close(TUE),
    # Wednesday is open, and Thursday has begun.
    request("P1", 5, "55=IBM", 40, WED),
    request("X4", 1, CALL, 1, WED),
    request("X5", 1, CALL, 2, WED, "712=1|834=0.5"),
    request("X6", 1, SPX, 2, WED),
    request("G2", 6, "55=IBM", 46, WED),
    request("S1", 4, ES, 2, WED, row="IAS"),
    adjust("L5", 20, date=WED),
    adjust("L6", 25, date=WED, more="712=2|713=L5|718=1"),
    adjust("L7", 4, 3, symbol="AAPL", date=WED),
    request("N1", 15, "55=AAPL", 2, WED, row="TQ"),
    adjust("L8", 1, symbol="ORCL", date=WED),
    adjust("L9", 2, symbol="ORCL", date=WED),
    "35=AL|710=U2|709=3|712=3|715=20260318|1=A1|55=ORCL",
    adjust("R2", -99999, date=WED),
    adjust("R3", "many", date=WED),
    adjust("R4", 1, date=TUE),
    trade("T9", ES, 1, 103, WED),
    "35=AE|571=T9X|487=1|572=T9",
    trade("T10", ES, 2, 103, WED),
    trade("T10R", ES, 3, 104, WED, more="|487=2|572=T10"),
    trade("T11", "55=MSFT", 1, 398, TUE),
    trade("M2", "442=3|55=SPREAD", 1, 1, WED, f"{_LEGS}|{_BOTH}"),
    trade("T12", ES, 1, 105, THU),
    adjust("L10", "0.000000000000000001", account="C3", symbol="BTC|15=BTC", date=THU),
    *prices(WED, 102, 162),
]
# The sequencer has journalled these, and no keeper has applied them.
UNAPPLIED = [adjust("L11", 1, date=WED), trade("T13", ES, 2, 101, WED), cancel("U3", "G2", 6, WED)]
# These take many transactions each, so a worker can be stopped in the middle of them.
LONG = ["35=AN|710=LONG1|724=1", f"35=AN|710=LONG2|1=A1|724=1|715={MON}", close(WED)]

# These change nothing.
QUESTIONS = [
    *(
        f"35=AN|49={firm}|710=Q{date}-{level}|715={date}|724={level}"
        for firm in ("FIRM1", "FIRM2")
        for date in (MON, TUE, WED, THU)
        for level in (0, 1, 2, 3)
    ),
    f"35=AN|710=REMOVED|715={OLD}",
    *(text for text in STORY if any(f"={name}|" in text[:14] for name in ("L1", "X1", "U1", "R1", "L6", "U2", "R3"))),
    *(text for text in STORY if text.startswith(("35=AE|571=T1|", "35=AE|571=T9X", "35=AE|571=T10R", "35=AE|571=M1"))),
]
AFTERWARDS = [
    adjust("L6", 26, date=WED),
    cancel("U4", "L5", 3, WED),
    cancel("U5", "L8", 3, WED),
    cancel("U6", "R2", 3, WED),
    "35=AE|571=T5Y|487=1|572=T5",
    "35=AE|571=T9Y|487=1|572=T9",
    cancel("U7", "L6", 3, WED),
    cancel("U8", "X6", 1, WED),
    "35=AL|710=U9|709=5|712=3|715=20260318|1=A1|55=IBM",
    "35=AE|571=T10X|487=1|572=T10R",
    "35=AE|571=M2X|487=1|572=M2",
    "35=AE|571=T6X|487=1|572=T6R",
    "35=AE|571=T7X|487=1|572=T7",
    trade("T12R", ES, 2, 106, THU, more="|487=2|572=T12"),
    close(WED),
    "35=AN|710=FIRM|263=2",
    *(f"35=AN|49={firm}|710=A{date}|715={date}|724=1" for firm in ("FIRM1", "FIRM2") for date in (WED, THU)),
]
EXPLAINED = [("A1", "IBM")]
