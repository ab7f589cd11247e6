"""Share classes and cash in other currencies, from the book's own reports through each tool that reads them."""

import csv
import io
from decimal import Decimal

import pytest
from rich.console import Console

from posbook.book.owner import Owner
from posbook.cli.display import positions_table
from posbook.client.results import Position
from posbook.console import positions
from posbook.formats.csv.writer import write_reports
from posbook.settings import Settings
from tests.support.book import Book
from tests.support.fix import DAY, of_kind

ADD = f"35=AL|709=3|712=1|718=1|715={DAY}|1=A1"
CASH = "753=3|707=CASH|708=4500|707=CASH|708=-20.5|1055=EUR|707=CASH|708=7|1055=JPY"


@pytest.fixture(scope="module")
def book():
    book = Book(partitions=1)
    book.send(f"{ADD}|55=BRK|65=A|15=USD|702=1|703=PA|704=10|{CASH}")
    book.send(f"{ADD}|55=BRK|65=B|15=USD|702=1|703=PA|705=3")
    book.send(f"35=AL|709=5|712=1|715={DAY}|1=A1|55=BRK|65=A|702=1|703=PA|704=4")
    return book


def reports(book, begin="FIXT.1.1"):
    replies = of_kind(book.send("35=AN|710=N1|1=A1", begin), "AP")
    return [message for reply in replies for message in Settings().codec().read(reply.value)]


def as_csv(book):
    stream = io.BytesIO()
    write_reports(stream, reports(book))
    return stream.getvalue().decode()


@pytest.mark.parametrize("begin", ["FIXT.1.1", "FIX.4.4"])
def test_the_client_and_its_table(book, begin):
    a, b = (position for report in reports(book, begin) for position in Position.all_of(report.fields))
    assert (a.instrument.suffix, b.instrument.suffix, a.pledged) == ("A", "B", 4)
    assert (a.amounts, a.other_cash, b.other_cash) == ({"CASH": 4500}, {"EUR": Decimal("-20.5"), "JPY": 7}, {})
    console = Console(width=200, record=True)
    console.print(positions_table([a, b]))
    head, _, first, second = (" ".join(line.split()) for line in console.export_text().strip().splitlines())
    assert head.endswith("CASH CASH EUR CASH JPY")
    assert (first[:8], first.endswith(" 4500 -20.5 7"), second[:8]) == ("A1 BRK A", True, "A1 BRK B")


def test_a_csv_report_has_them_in_its_last_columns_and_loads(book, load):
    header, a, b = csv.reader(io.StringIO(as_csv(book)))
    assert (header.index("SODLong"), header[-7:-5]) == (32, ["LastPx", "SymbolSfx"])
    assert (a[-6:], b[-6]) == (["A", "", "", "", "4500", "EUR=-20.5 JPY=7"], "B")
    loaded = load(as_csv(book), "--dry-run")
    assert [line.split()[4:7] for line in loaded.lines] == [["BRK", "A", "10/0"], ["BRK", "B", "0/3"]]
    assert "warning" not in loaded.err


def test_a_report_without_the_later_columns_is_still_read_exactly(book, load):
    header, a, _ = (line.rsplit(",", 6)[0] for line in as_csv(book).splitlines())
    assert load(f"{header}\r\n{a.replace('BRK', 'Total')}\r\n", "--dry-run").lines[0].split()[4:6] == ["Total", "10/0"]


def test_a_table_may_name_the_suffix_and_the_version(load):
    table = "firm,account,symbol,suffix,opt attribute,qty\nF,A,BRK,A,,1\nF,A,BRK,B,,2\nF,A,BRK,B,1,3\n"
    assert len(load(table, "--dry-run", "--date", DAY).lines) == 3


def test_a_report_with_a_field_that_cannot_be_honoured_is_not_loaded(load):
    report = f"35=AP|49=V|56=F|715={DAY}|1=A|55=X|200=202606|201=1|202=5|967=10|702=1|703=FIN|704=1"
    (fault,) = load(report, "--dry-run").faults
    assert "StrikeMultiplier(967) 10" in fault


def test_the_console(book):
    page = positions.page(book.keeper_tables(), Owner("FIRM1", "A1"), DAY, "", False, b"")
    shown = [(each["instrument"], each["money"], len(each["other_cash"])) for each in page["positions"]]
    assert shown == [("BRK A", "4500", 2), ("BRK B", None, 0)]
    assert [tuple(each.values()) for each in page["money"]] == [("EUR", "-20.5"), ("JPY", "7"), ("USD", "4500")]
