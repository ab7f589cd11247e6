"""What the archive holds, as DuckDB reads it."""

import hashlib
import json
from collections import defaultdict
from decimal import Decimal, localcontext

import pytest

from posbook.operations.archive import parquet
from posbook.operations.archive.columns import SCHEMAS
from tests.support.archived_book import CALL, DATES, FUTURE, SIDES, ArchivedBook, trading_on
from tests.support.fix import adjust, of_kind

_DAY = "strftime(date, '%Y%m%d')"


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def reports_on(book, date):
    asked = (book.send(f"35=AN|49={firm}|710=N{date}|724=1|715={date}") for firm in ("FIRM1", "FIRM2"))
    return [reply for replies in asked for reply in replies]


def sums(pairs):
    totals = defaultdict(Decimal)
    with localcontext(prec=100):
        for key, number in pairs:
            totals[key] += Decimal(number)
    assert totals
    return dict(totals)


@pytest.mark.parametrize("kind", ["folder", "s3"])
def test_duckdb_reads_the_archive_and_its_sums_match_the_reports(kind, tmp_path, sql, request):
    folder, replies = tmp_path / "archive", []
    if kind == "s3":
        server = request.getfixturevalue("s3")
        book = ArchivedBook("vault", history_days=1, destinations={"vault": server.settings()})
    else:
        book = ArchivedBook(folder, history_days=1)
    for text in trading_on("20260301"):  # a Sunday, which the first close takes with it
        book.send(text)
    for date in DATES[:3]:
        book.trade_and_close(date)
        replies += reports_on(book, date) + (reports_on(book, "20260301") if date == DATES[0] else [])
        book.archive()
    book.trade_and_close(DATES[3])
    assert book.archive() == [DATES[2]]
    book.trade_and_close(DATES[4])
    assert book.calendar().kept_from == DATES[2]
    for path, content in server.files().items() if kind == "s3" else ():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)

    def summed(keys, number, source):
        return {row[:-1]: row[-1] for row in sql(folder, f"SELECT {keys}, sum({number}) FROM {source} GROUP BY ALL")}

    positions, trades, keys = of_kind(replies, "AP"), of_kind(replies, "AE"), f"{_DAY}, account, symbol"
    assert {report[715] for report in positions} == {"20260301", *DATES[:3]}
    for side, name in enumerate(("long", "short")):
        rows = [((r[715], r[1], r[55], row), both.split("/")[side]) for r in positions for row, both in r.rows.items()]
        assert summed(f"{keys}, r.type", f"r.{name}", "positions, unnest(rows) AS t(r)") == sums(rows)
        assert summed(keys, name, "positions") == sums((key[:3], each) for key, each in rows if key[3] == "FIN")
    pledges = (((r[715], r[1], r[55]), (r[58] or "0").removeprefix("pledged=")) for r in positions)
    assert summed(keys, "pledged", "positions") == (pledged := sums(pledges)) and any(pledged.values())
    for column, tag in (("price", 730), ("prior_price", 734)):
        prices = (((r[715], r[1], r[55]), r[tag]) for r in positions if r[tag])
        assert summed(keys, column, f"positions WHERE {column} IS NOT NULL") == sums(prices)
    paid = ((r, *each) for r in positions for each in zip(r.all(707), r.all(1055), r.all(708), strict=True))
    money = sums(((r[715], r[1], r[55], name, currency), amount) for r, name, currency, amount in paid)
    assert money[DATES[1], "A1", "CL", "CASH", "EUR"] == Decimal("3.5")
    for table in ("positions", "postings"):
        assert summed(f"{keys}, a.type, a.currency", "a.amount", f"{table}, unnest(amounts) AS t(a)") == money
    traded = (((r[715], r[1], r[55], r[571], Decimal(r[31])), "-" * (r[54] == "2") + r[32]) for r in trades)
    assert summed(f"{keys}, report_id, price", "quantity", "trades") == sums(traded)
    changes = "postings, unnest(changes) AS t(c) WHERE c.type <> 'pledged'"
    last = (((r[1], r[55]), r.final_long) for r in positions if r[715] == DATES[2])
    assert summed("account, symbol", "c.long", changes) == sums(last)

    assert sql(folder, "SELECT DISTINCT typeof(long), typeof(close_date) FROM positions") == [
        ("DECIMAL(38,18)", "DATE")
    ]
    terms = "SELECT DISTINCT series, strike, multiplier, underlying FROM positions WHERE put_or_call = '1'"
    ((series, strike, multiplier, underlying),) = sql(folder, terms)
    assert (series[:17], strike, multiplier, json.loads(underlying)["symbol"]) == (
        "IBM|202612|1|150|",
        "150",
        "100",
        "IBM",
    )
    refused = sql(folder, "SELECT request_id, symbol, refusal_code FROM postings WHERE refusal IS NOT NULL ORDER BY 1")
    assert refused == [(f"R{date}", "IBM", "INSUFFICIENT") for date in ("20260301", *DATES[:3])]
    assert sql(folder, "SELECT DISTINCT reason FROM postings WHERE request_id LIKE 'L%'") == [('Größe, "mended"',)]
    for manifest in (folder / "closes").iterdir():
        for file in json.loads(manifest.read_text())["files"].values():
            assert hashlib.sha256((folder / file["path"]).read_bytes()).hexdigest() == file["sha256"]
            assert sql(folder, f"SELECT count(*) FROM '{folder / file['path']}'") == [(file["rows"],)]


def test_a_number_too_large_for_a_decimal_is_kept_as_text_and_counted(tmp_path, sql):
    book, most = ArchivedBook(tmp_path, history_days=1), "9" * 20 + "." + "9" * 18
    book.send(f"35=d|{FUTURE}")
    book.send(adjust("L1", most, date=DATES[0]))
    book.send(f"35=AE|571=T1|{FUTURE}|32={'9' * 19}|31=0.000000000000000001|75={DATES[0]}|{SIDES}")
    for date in DATES[:2]:
        book.send(f"35=W|{FUTURE}|268=1|269=6|270={'7' * 20}|272={date}")
        book.close(date)
    (paid,) = {r.amounts["TVAR"] for r in of_kind(reports_on(book, DATES[0]), "AP") if (r[1], r[55]) == ("A1", "CL")}
    assert len(paid) > 38 and book.archive() == DATES[:1]

    assert sql(tmp_path, "SELECT long, long_text FROM positions WHERE symbol = 'IBM'") == [(Decimal(most), None)]
    for table in ("positions", "postings"):
        query = (
            f"SELECT a.amount, a.amount_text FROM {table}, unnest(amounts) t(a) WHERE account='A1' AND a.type='TVAR'"
        )
        assert sql(tmp_path, query) == [(None, paid)]
    assert book.archived_lines("A1", "CL")[-1].money["TVAR"] == Decimal(paid)
    with book.catalog() as catalog:
        assert "8 numbers are too large" in catalog.latest().summary()


def test_the_bytes_do_not_depend_on_the_partitions_or_on_when_it_ran(tmp_path):
    daily, late = ArchivedBook(tmp_path / "daily", partitions=1), ArchivedBook(tmp_path / "late", partitions=5)
    for date in DATES[:4]:
        for book in (daily, late):
            book.trade_and_close(date)
        daily.archive()
    assert late.archive() == DATES[:3]
    assert (files := files_in(tmp_path / "late")) == files_in(tmp_path / "daily")
    assert late.archive() == [] and files_in(tmp_path / "late") == files


def test_a_close_that_was_reopened_is_archived_as_it_was_closed_again(tmp_path, sql):
    book = ArchivedBook(tmp_path)
    book.trade_and_close(*DATES[:2])
    assert book.archive() == DATES[:1]
    book.send(f"35=h|336=1|340=2|75={DATES[1]}")
    book.send(adjust("MENDED", 7, symbol="NEW", date=DATES[1]))
    book.close(DATES[1])
    assert book.archive() == []
    book.trade_and_close(DATES[2])
    assert book.archive() == [DATES[1]]
    assert sql(tmp_path, f"SELECT {_DAY}, long FROM positions WHERE symbol = 'NEW'") == [(DATES[1], 7)]
    money = "SELECT date, account, a.type, sum(a.amount) FROM {}, unnest(amounts) AS t(a) GROUP BY ALL ORDER BY ALL"
    assert sql(tmp_path, money.format("postings")) == sql(tmp_path, money.format("positions"))
    assert f"reopening of {DATES[1]}" in [line.what for line in book.archived_lines("A1", "CL")]


def test_a_close_that_also_mends_a_later_day_has_its_money_on_its_own_date(tmp_path, sql):
    """The option lapses with the first close, and a sale on the next day had closed it out."""
    book, expiring = ArchivedBook(tmp_path), CALL.replace("200=202612", f"200={DATES[0]}")
    book.send(f"35=AE|571=BUY|{expiring}|32=3|31=2|75={DATES[0]}|{SIDES}")
    book.send(f"35=AL|710=OUT|709=3|712=1|718=2|715={DATES[1]}|1=A1|{expiring}|702=1|703=PA|704=3")
    book.send(f"35=W|55=IBM|268=1|269=6|270=100|272={DATES[0]}")
    for date in DATES[:3]:
        book.close(date)
    assert book.archive() == DATES[:2]
    (paid,) = (line for line in book.archived_lines("A1", "IBM") if line.money)
    assert [change.date for change in paid.changes] == DATES[:2]
    money = f"SELECT {_DAY}, a.type, a.amount FROM {{}}, unnest(amounts) AS t(a) WHERE account = 'A1'"
    for table in ("positions", "postings"):
        assert sql(tmp_path, money.format(table)) == [(DATES[0], "PREM", -600)]
    filed = "SELECT DISTINCT strftime(close_date, '%Y%m%d') FROM {} WHERE account = 'A1' AND len(amounts) > 0"
    assert [sql(tmp_path, filed.format(table)) for table in ("positions", "postings")] == [
        [(day,)] for day in DATES[:2]
    ]


@pytest.mark.parametrize("history_days", [0, 1])
def test_an_option_that_is_traded_after_its_expiry_is_archived_with_its_terms(tmp_path, sql, history_days):
    book, name = ArchivedBook(tmp_path, history_days=history_days), f"55=IBM|200={DATES[0]}|201=1|202=150"
    book.send(f"35=d|{name}|231=100|15=USD|711=1|311=IBM")
    book.send(f"35=W|55=IBM|268=1|269=6|270=100|272={DATES[0]}")
    book.send(f"35=W|{name}|268=1|269=6|270=0.5|272={DATES[0]}")
    for date in DATES:
        if date in DATES[:3]:
            book.send(f"35=AE|571=T{date}|{name}|32=3|31=2|75={DATES[0]}|{SIDES}")
        book.close(date)
        book.archive()
    assert book.calendar().kept_from > DATES[2]
    for table in ("positions", "trades"):
        rows = sql(tmp_path, f"SELECT {_DAY}, multiplier, currency FROM {table} WHERE account = 'A1' ORDER BY 1")
        assert rows == [(date, "100", "USD") for date in DATES[:3]]
    priors = f"SELECT prior_price FROM positions WHERE account = 'A1' AND {_DAY} > '{DATES[0]}'"
    assert sql(tmp_path, priors) == [(Decimal("0.5"),)] * 2


def test_no_two_columns_have_one_name():
    for schema in SCHEMAS.values():
        assert len(set(schema.names)) == len(schema.names)


def test_long_texts_end_a_row_group_early(tmp_path, sql, monkeypatch):
    monkeypatch.setattr(parquet, "ROW_GROUP_CHARACTERS", 3000)
    book = ArchivedBook(tmp_path)
    for number in range(3):
        book.send(adjust(f"L{number}", 1, date=DATES[0]) + "|58=" + "x" * 2000)
    book.close(DATES[0])
    book.close(DATES[1])
    book.archive()
    groups = f"SELECT count(DISTINCT row_group_id) FROM parquet_metadata('{tmp_path}/postings/*/*.parquet')"
    assert sql(tmp_path, groups) == [(3,)]
