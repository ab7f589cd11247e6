"""Positions from APs, and reports written as CSV and read back."""

import csv
import gzip
import io

import fastavro
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from posbook.formats.avro.datums import datum_of
from posbook.formats.avro.schemas import schema_of
from posbook.formats.csv.writer import write_reports
from posbook.messages.dictionary import messages
from posbook.messages.message import Dialect, Format, Message
from posbook.settings import Settings
from tests.support.fix import wire

HEAD = "35=AP|49=VENUE|56=US|721=R1|715=20260317|453=1|448=F|452=4|1=A"
OPTION = (
    f"{HEAD}|55=EW|200=202606|201=0|202=5100.50|167=OOF|231=50|207=XCME|15=USD|541=20260619|1193=P|1194=1"
    "|730=-1.5|731=1|734=2|711=1|311=ES|313=202606|702=3|703=SOD|704=35|705=0|703=PA|704=-15|705=1.234"
    "|703=FIN|704=20|705=1.234|753=2|707=PREM|708=-850|707=CASH|708=3|58=pledged=4"
)
OPTION_LINE = (
    "position 20260317 F A EW 202606 put 5100.5 20/1.234 SecurityType=OOF Currency=USD ContractMultiplier=50"
    " MaturityDate=20260619 SecurityExchange=XCME SettlMethod=P ExerciseStyle=1 UnderlyingSymbol=ES"
    " UnderlyingMaturityMonthYear=202606"
)
BALANCES = "35=AP|49=VENUE|56=US|1=0147|702=2|704=1.234|15=BTC|704=49421924.6622557389488|15=USDT|721=9|728=0"
BALANCE_LINES = [
    "position 20260317 US 0147 BTC 1.234/0 Currency=BTC",
    "position 20260317 US 0147 USDT 49421924.6622557389488/0 Currency=USDT",
]


def message(text):
    (found,) = Settings().codec().read(wire(text))
    assert found.fault is None
    return found


def as_csv(*reports):
    stream = io.BytesIO()
    write_reports(stream, iter(reports))
    return stream.getvalue()


def rows_of(data):
    return list(csv.DictReader(io.StringIO(data.decode(), newline="")))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("form", Format)
def test_terms_and_the_underlying_survive_every_format(dry, form, pack):
    report = Message("AP", message(OPTION).fields, Dialect(form))
    assert dry(pack(Settings().codec().write(report))).lines == [OPTION_LINE]


def test_an_avro_container(dry):
    stream = io.BytesIO()
    fastavro.writer(stream, schema_of("AP"), [datum_of(messages()["AP"], message(OPTION).fields)])
    assert dry(stream.getvalue()).lines == [OPTION_LINE]


def test_a_log_gives_each_position_once_as_last_reported(dry):
    log = [
        "35=A|49=VENUE|98=0",
        "35=AO|49=VENUE|721=1|727=1|728=0|729=0",
        f"{HEAD}|55=IBM|231=1|702=1|703=TOT|704=1",
        f"{HEAD}|55=IBM|702=2|703=TOT|704=3|703=DLT|704=2",
    ]
    result = dry("".join(f"[09:00:00] {wire(line).decode()}\r\n" for line in log))
    assert result.lines == ["position 20260317 F A IBM 3/0 ContractMultiplier=1"]


@pytest.mark.parametrize(
    ("rows", "flags", "sides"),
    [
        ("702=3|703=SOD|704=1|703=TOT|704=2|703=FIN|705=3", (), "0/3"),
        ("702=2|703=SOD|704=1|703=TOT|704=2", (), "2/0"),
        ("702=1|704=7", (), "7/0"),
        ("702=4|703=SOD|704=10|703=TQ|704=5|705=2|703=EX|704=1|703=IAS|704=9", (), "14/2"),
        ("702=2|703=FIN|704=4|703=FIN|705=3", (), "4/3"),
        ("702=2|703=SOD|704=1|703=FIN|704=2", ("--row", "sod"), "1/0"),
    ],
)
def test_which_row_is_the_position(dry, rows, flags, sides):
    assert dry(f"{HEAD}|55=IBM|{rows}", *flags).lines == [f"position 20260317 F A IBM {sides}"]


@pytest.mark.parametrize(
    ("body", "text"),
    [
        ("55=IBM|702=1|703=XM|705=100", "IBM has no FIN or TOT row, only XM 0/100: --row XM"),
        ("55=IBM|702=2|703=SOD|704=1|703=TRF|704=1", "IBM has no FIN or TOT row"),
        ("55=IBM|702=2|703=FIN|704=1|703=FIN|704=2", "has two FIN rows"),
        ("55=IBM|702=2|703=FIN|704=150|15=USD|703=FIN|704=7|15=EUR", "has two FIN rows"),
        ("55=IBM|702=2|703=FIN|704=1|15=USD|703=FIN|705=7|15=EUR", "two values of Currency(15): 'USD' and 'EUR'"),
        ("55=IBM|702=1|703=FIN|704=-1", "neither side of a position can be negative"),
        ("55=IBM|702=1|703=FIN|704=x", "LongQty(704) 'x' is not a decimal number"),
        ("55=IBM|702=1|703=FIN", "IBM has no quantity"),
        ("702=1|703=FIN|704=1", "there is no Symbol(55)"),
    ],
)
def test_a_report_that_gives_no_position_is_a_fault(dry, body, text):
    (fault,) = dry(f"{OPTION}\n09:00 {HEAD}|{body}").faults
    assert fault.startswith("in: line 2, column 7: ")
    assert text in fault


def test_a_log_without_reports_is_a_fault(dry):
    (fault,) = dry("35=AN|49=F|710=1").faults
    assert "no position report" in fault


def test_fixml_with_the_account_in_a_sub_id(dry):
    report = """<FIXML><PosRpt BizDt="2026-03-17" RptID="1"><Pty ID="F" R="4"/>
        <Pty ID="T" R="1"><Sub ID="P7" Typ="26"/></Pty><Instrmt ID="SAP " MMY="202606" CFI="OCASPS" StrkPx="0120"/>
        <Qty Typ="FIN" Long="2"/></PosRpt></FIXML>"""
    assert dry(report).lines == ["position 20260317 F P7 SAP 202606 call 120 2/0 SecurityID=SAP CFICode=OCASPS"]


def test_balances_are_cash_positions_of_the_addressee(dry):
    assert dry(BALANCES, "--date", "20260317").lines == BALANCE_LINES
    assert dry(as_csv(message(BALANCES)), "--date", "20260317").lines == BALANCE_LINES


def test_a_report_as_csv(dry):
    data = as_csv(message(OPTION))
    (row,) = rows_of(data)
    assert {name: cell for name, cell in row.items() if cell} == {
        "Firm": "F",
        "Account": "A",
        "ClearingBusinessDate": "20260317",
        "Symbol": "EW",
        "PutOrCall": "0",
        "MaturityMonthYear": "202606",
        "StrikePrice": "5100.5",
        "SecurityType": "OOF",
        "Currency": "USD",
        "ContractMultiplier": "50",
        "MaturityDate": "20260619",
        "SecurityExchange": "XCME",
        "SettlMethod": "P",
        "ExerciseStyle": "1",
        "UnderlyingSymbol": "ES",
        "UnderlyingMaturityMonthYear": "202606",
        "SODLong": "35",
        "SODShort": "0",
        "PALong": "-15",
        "PAShort": "1.234",
        "FINLong": "20",
        "FINShort": "1.234",
        "SettlPrice": "-1.5",
        "SettlPriceType": "1",
        "PriorSettlPrice": "2",
        "PREM": "-850",
        "CASH": "3",
        "Text": "pledged=4",
        "PosMaintRptID": "R1",
    }
    result = dry(data)
    assert result.lines == [OPTION_LINE]
    assert "warning" not in result.err


def test_a_file_of_no_reports_loads_nothing(dry):
    assert dry(as_csv(), "--json").items == []


def test_a_report_file_that_was_cut_short_is_a_fault(dry):
    (fault,) = dry(as_csv(message(OPTION))[:-40]).faults
    assert "cut short" in fault


def test_a_report_file_may_be_edited_by_hand(dry):
    assert dry(as_csv(message(OPTION)).replace(b"20260317", b"3/17/2026")).lines == [OPTION_LINE]


TRICKY = ["=1+1", "+1", "-1", "@SUM(A1)", "'", "''x", '="7"', "a;=b", "\u00a0=1", "1.5E+10", "#N/A", "Total", "\ufeffx"]
TEXTS = st.sampled_from(TRICKY) | st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn", "Zl", "Zp"]), min_size=1)
NAMES = TEXTS.map(lambda text: text.strip(" ") or "x")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(NAMES, NAMES, NAMES, NAMES)
def test_any_text_is_inert_and_comes_back_unchanged(dry, firm, account, symbol, other):
    terms = {"Symbol": symbol, "Currency": other, "SecurityExchange": other, "SecurityType": other}
    fields = terms | {"Account": account, "ClearingBusinessDate": "20260317", "Text": other, "PosMaintRptID": other}
    fields |= {"NoPartyIDs": [{"PartyID": firm, "PartyRole": "4"}], "NoUnderlyings": [{"UnderlyingSymbol": symbol}]}
    data = as_csv(Message("AP", fields | {"NoPositions": [{"PosType": "FIN", "LongQty": "1.234"}]}))
    assert not [cell for cell in rows_of(data)[0].values() if cell.lstrip().startswith(("=", "+", "-", "@"))]
    (item,) = dry(data, "--json").items
    assert (item["firm"], item["account"], item["long"]) == (firm, account, "1.234")
    assert item["instrument"] == terms | {"UnderlyingSymbol": symbol}


def test_legs_are_kept(dry):
    (line,) = dry(f"{HEAD}|55=SPREAD|555=2|600=ESM6|600=ESU6|702=1|703=FIN|704=1").lines
    assert line.endswith("SPREAD 1/0 LegSymbol.1=ESM6 LegSymbol.2=ESU6")


def test_an_addressee_stands_for_its_configured_firm(dry, tmp_path):
    (tmp_path / "book.toml").write_text('[senders.US]\nfirm = "F"')
    assert {item["firm"] for item in dry(BALANCES, "--config", "book.toml", "--json").items} == {"F"}


@pytest.mark.parametrize(
    ("body", "positions"),
    [
        ("55=IBM|702=2|703=FIN|704=150|703=SOD|704=100|15=USD", ["IBM 150/0 Currency=USD"]),
        ("55=IBM|702=2|703=FIN|704=150|15=USD|703=SOD|704=100", ["IBM 150/0 Currency=USD"]),
        ("55=ES|702=2|703=SOD|704=100|703=FIN|704=150|200=202606", ["ES 202606 150/0"]),
        ("55=ES|702=2|703=SOD|704=1|15=USD|703=FIN|704=2|15=USD|200=202606", ["ES 202606 2/0 Currency=USD"]),
        ("702=2|703=FIN|704=150|703=SOD|704=100|55=IBM", ["IBM 150/0"]),
        ("55=IBM|702=1|703=FIN|704=150|48=X1", ["IBM 150/0 SecurityID=X1"]),
        ("55=IBM|702=2|703=FIN|704=1|703=FIN|704=2|55=AOL", ["AOL 2/0", "IBM 1/0"]),
        ("702=2|703=FIN|704=1|55=IBM|703=FIN|704=2|55=ES|200=202606", ["ES 202606 2/0", "IBM 1/0"]),
    ],
)
def test_terms_in_or_after_the_entries(dry, body, positions):
    assert dry(f"{HEAD}|{body}").lines == [f"position 20260317 F A {position}" for position in positions]


def test_a_currency_on_one_fixml_row_is_the_positions(dry):
    report = """<FIXML><PosRpt BizDt="2026-03-17" Acct="A"><Hdr TID="F"/><Instrmt Sym="IBM"/>
        <Qty Typ="FIN" Long="150"/><Qty Typ="SOD" Long="100" Ccy="USD"/></PosRpt></FIXML>"""
    assert dry(report).lines == ["position 20260317 F A IBM 150/0 Currency=USD"]


@pytest.mark.parametrize("symbol", ["x;=1+1;", "x;'=1", 'x;"=1', "x; @y;;-1", "x;'", "x;y", "#AOL", "Subtotal"])
@pytest.mark.parametrize("separator", ";\t")
def test_no_separator_finds_a_formula(dry, symbol, separator):
    fields = message(f"{HEAD}|55=X|702=1|703=FIN|704=1").fields | {"Symbol": symbol, "Text": "a\t=1\n+2"}
    data = as_csv(Message("AP", fields | {"NoPartyIDs": [{"PartyID": symbol, "PartyRole": "4"}]}))
    cells = [cell for row in csv.reader(io.StringIO(data.decode(), newline=""), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(("=", "+", "-", "@"))]
    (item,) = dry(data, "--json").items
    assert (item["firm"], item["instrument"]["Symbol"]) == (symbol, symbol)


def test_a_trade_row_is_passed_over_unless_it_is_cut_short(dry):
    trade = {"Symbol": "EW", "TradeReportID": "T1", "LastQty": "5", "LastPx": "2", "NoSides": [{"Side": "1"}]}
    assert dry(as_csv(Message("AE", trade), message(OPTION))).lines == [OPTION_LINE]
    (fault,) = dry(as_csv(Message("AE", trade))[:-6]).faults
    assert "cut short" in fault
