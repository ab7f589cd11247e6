import hashlib
import io
import json
from decimal import Decimal

import fastavro
import pytest

from tests.support.book import Book
from tests.support.fix import DAY, Reply, adjust, of_kind


def ask_for_file(folder, request="710=N1", **settings):
    book = Book(out_dir=folder, **settings)
    book.send(adjust("L1", "1.5"))
    book.send(adjust("L2", 2, symbol="MSFT"))
    acknowledgement, notice = book.send(f"35=AN|{request}|1=A1|725=1")
    return book, acknowledgement, json.loads(notice.value)


@pytest.mark.parametrize("chunk_bytes", [1, 1 << 20])
def test_the_file_matches_its_manifest_and_its_notice(tmp_path, chunk_bytes):
    book, acknowledgement, notice = ask_for_file(tmp_path, chunk_bytes=chunk_bytes)
    path = tmp_path / "FIRM1" / f"FIRM1_{DAY}_N1_3.fix"
    assert (acknowledgement[725], acknowledgement[727]) == ("1", "2")
    assert [Reply("ap", line).rows["FIN"] for line in path.read_bytes().splitlines()] == ["1.5/0", "2/0"]
    manifest = json.loads(path.with_name(f"{path.name}.manifest.json").read_text())
    assert notice == {"status": "delivered", "address": path.as_uri(), "manifest": manifest}
    assert (manifest["request_id"], manifest["reports"], manifest["size"]) == ("N1", 2, path.stat().st_size)
    assert manifest["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert len(list(path.parent.iterdir())) == 2
    assert not [key for (topic, _), key in book.stored() if topic.endswith("reports")]


def test_nothing_found_gives_a_file_with_no_reports(tmp_path):
    _, acknowledgement, notice = ask_for_file(tmp_path, "710=N1|55=NONE")
    assert (acknowledgement[728], notice["manifest"]["reports"]) == ("2", 0)
    assert (tmp_path / "FIRM1" / notice["manifest"]["file"]).read_bytes() == b""


@pytest.mark.parametrize("form", ["fix", "avro"])
def test_a_retry_writes_the_same_bytes(tmp_path, form):
    first, again = (ask_for_file(tmp_path, reply_format=form)[2] for _ in range(2))
    assert first == again
    assert again["status"] == "delivered"


def test_an_avro_file_is_a_container(tmp_path):
    notice = ask_for_file(tmp_path, reply_format="avro")[2]
    first, _ = fastavro.reader(io.BytesIO((tmp_path / "FIRM1" / notice["manifest"]["file"]).read_bytes()))
    assert (first["Symbol"], first["NoPositions"][-1]["LongQty"]) == ("IBM", Decimal("1.5"))


def test_other_content_is_never_overwritten(tmp_path):
    path = tmp_path / "FIRM1" / f"FIRM1_{DAY}_N1_3.fix"
    path.parent.mkdir()
    path.write_text("theirs")
    notice = ask_for_file(tmp_path)[2]
    assert (notice["status"], path.read_text()) == ("failed", "theirs")
    assert "other content" in notice["reason"]
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("text", ["../../x", "/etc/passwd", "..", ".hidden", "-rf", "a b*", "é" * 500])
def test_a_sender_cannot_choose_a_path(tmp_path, text):
    ask_for_file(tmp_path / "out", f"49={text}|710={text}")
    (folder,) = (tmp_path / "out").iterdir()
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert [path.parent for path in files] == [folder, folder]
    assert not any(path.name[0] in ".-" for path in (folder, *files))


def manifests(replies):
    return [json.loads(notice.value)["manifest"] for notice in of_kind(replies, "delivery")]


def reports_in(folder, manifest):
    return [Reply("ap", line) for line in (folder / manifest["sender"] / manifest["file"]).read_bytes().splitlines()]


@pytest.mark.parametrize("forgetful", [False, True])
def test_a_subscription_gets_its_snapshot_and_then_numbered_files(tmp_path, forgetful):
    book = Book(forgetful, out_dir=tmp_path, update_file_reports=2)
    replies = book.send(adjust("L0", 1)) + book.send("35=AN|710=S1|263=1|725=1")
    for number in range(1, 6):
        replies += book.send(adjust(f"L{number}", 1))
    replies += book.send("35=AN|710=S1|263=2")
    found = manifests(replies)
    assert [manifest["file"].partition("_S1_")[2] for manifest in found] == [
        "2.fix",
        *(f"2.00000{n}.fix" for n in (1, 2, 3)),
    ]
    assert [[report.final_long for report in reports_in(tmp_path, manifest)] for manifest in found] == [
        [1],
        [2, 3],
        [4, 5],
        [6],
    ]
    assert of_kind(replies, "AP") == []
    assert not [key for (topic, _), key in book.stored() if topic.endswith("reports")]


def test_a_firm_wide_file_holds_trades_and_then_positions(tmp_path):
    book = Book(out_dir=tmp_path)
    book.send(f"35=AE|571=T1|55=IBM|32=2|31=9|75={DAY}|552=2|54=1|1=A1|54=2|1=B2")
    (manifest,) = manifests(book.send("35=AN|710=N1|724=1|725=1"))
    assert (manifest["reports"], manifest["trades"]) == (2, 2)
    assert [(report[35], report[1]) for report in reports_in(tmp_path, manifest)] == [
        (kind, account) for kind in ("AE", "AP") for account in ("A1", "B2")
    ]


def test_a_close_sends_end_of_day_files_where_the_settings_ask(tmp_path):
    senders = {
        "FIRM1": {"operator": True},
        "DESK": {"firm": "FIRM1", "accounts": ["A1", "A3"], "end_of_day_file": True},
    }
    senders["WALLET"] = {"firm": "FIRM1", "style": "balances", "end_of_day_file": True, "destination": "wallet"}
    book = Book(
        out_dir=tmp_path, senders=senders, destinations={"wallet": {"url": str(tmp_path), "senders": ["WALLET"]}}
    )
    book.send(adjust("L1", 1))
    book.send(adjust("L2", 2, account="A2", symbol="USD|15=USD"))
    replies = book.send(f"35=h|336=1|340=3|75={DAY}")
    context, wallet = sorted(manifests(replies), key=lambda manifest: manifest["sender"])
    assert len(replies) == 2
    assert [(r[1], r[325], r[710], r[731], r[56]) for r in reports_in(tmp_path, context)] == [
        ("A1", "Y", None, "1", "DESK")
    ]
    assert b"\x01702=1\x01704=2\x0115=USD\x01721=" in reports_in(tmp_path, wallet)[1].value
