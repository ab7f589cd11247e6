"""The archive with real workers: after each close, by hand, and under `posbook explain`."""

import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from posbook.cli.main import application
from posbook.errors import PosbookError
from tests.support.archived_book import DATES, close_of
from tests.support.firm import Firm
from tests.support.fix import adjust
from tests.support.workers import Workers


def run(workers, folder, *arguments, stream="stdout"):
    """Run a command in this process, and return what it printed."""
    words = [*map(str, arguments), "--brokers", workers.brokers, "--prefix", workers.prefix]
    environment = {"POSBOOK_ARCHIVE_TO": folder and str(folder)}
    done = CliRunner().invoke(application(), words, env=environment, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return getattr(done, stream)


def explained(workers, folder, *options):
    lines = run(workers, folder, "explain", "A1", "IBM", "--json", *options).splitlines()
    return [(line["request_id"], line["long"]) for line in map(json.loads, lines)]


def book_and_close(firm, *dates):
    for date in dates:
        firm.send(adjust(f"L{date}", 1, date=date))
        firm.total()
        firm.send(close_of(date))
    firm.total()


@pytest.mark.slow
def test_days_outlive_a_dead_archive_a_dead_worker_and_an_import(workers, firm, tmp_path):
    folder, history = tmp_path / "archive", [(f"L{date}", str(total)) for total, date in enumerate(DATES, 1)]
    settings = {"archive_to": str(folder), "history_days": 0}
    folder.write_text("in the way")
    worker = workers.start(partitions=2, **settings).ready()
    book_and_close(firm, *DATES[:3])
    worker.logs("archive failed, and is tried again in 1 s: cannot list the closes of the archive")
    assert explained(workers, None) == history[:3]
    with pytest.raises(PosbookError, match="cannot list the closes of the archive"):
        explained(workers, folder)
    worker.kill()

    folder.unlink()
    worker = workers.start(**settings).logs(f"archived the close of {DATES[1]} (1 positions, 1 postings, 0 trades)")
    book_and_close(firm, DATES[3])
    worker.logs(f"archived the close of {DATES[2]}")
    assert explained(workers, None) == [("", "2"), *history[2:4]]  # brought forward
    assert explained(workers, folder) == history[:4]
    assert explained(workers, folder, "--since", DATES[1], "--sender", "FIRM1") == history[1:4]
    folder.rename(tmp_path / "unmounted")
    with pytest.raises(PosbookError, match=f"lacks the close of {DATES[2]}"):
        explained(workers, folder)
    (tmp_path / "unmounted").rename(folder)
    elsewhere = f"has archived up to the close of {DATES[2]} to {folder}"
    assert elsewhere in run(workers, tmp_path / "mistyped", "explain", "A1", "IBM", stream="stderr")
    assert run(workers, folder, "explain", "A1", "IBM", stream="stderr") == ""
    old = sorted((folder / "postings").iterdir())[:2]
    for each in old:
        each.rename(tmp_path / each.name)
    with pytest.raises(PosbookError, match=f"give --since {DATES[2]}"):
        explained(workers, folder)
    assert explained(workers, folder, "--since", DATES[2]) == history[2:4]
    for each in old:
        (tmp_path / each.name).rename(each)

    (other := tmp_path / "other").mkdir()
    run(workers, None, "backup", tmp_path / "book.avro")
    with Workers(workers.brokers, f"{workers.prefix}-new", other) as new, Firm(new.brokers, new.prefix) as again:
        run(new, None, "import", tmp_path / "book.avro", "--partitions", 3)
        moved = new.start(9, **settings).ready()
        assert explained(new, folder) == history[:4]
        book_and_close(again, DATES[4])
        moved.logs(f"archived the close of {DATES[3]}")
        book_and_close(again, DATES[5])
        moved.logs(f"archived the close of {DATES[4]}")
        assert explained(new, folder) == history
        assert f"ends with the close of {DATES[4]}" in run(new, folder, "archive")
    for command, advice in ((["archive"], "a new place"), (["explain", "A1", "IBM"], "--prefix and --config")):
        with pytest.raises(PosbookError, match=f"is another book's.*{advice}"):  # the old book lacks those closes
            run(workers, folder, *command)
    said = run(workers, tmp_path / "fresh", "archive", stream="stderr")
    assert "started a new archive" in said and f"lacks any close before {DATES[2]}" in said and elsewhere in said


def test_a_worker_without_pyarrow_says_so_at_its_start(tmp_path):
    program = "import sys; sys.modules['pyarrow'] = None; from posbook.cli.main import main; main()"
    (tmp_path / "posbook.toml").write_text('archive_to = "./archive"')
    command = [sys.executable, "-c", program, "run", "--embedded", "--config", "posbook.toml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (1, "posbook: archive_to needs pyarrow: pip install 'posbook[archive]'\n")
