import json
from typing import NamedTuple

import pytest
from typer.testing import CliRunner

from posbook.cli.main import application
from posbook.errors import PosbookError


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def items(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    @property
    def lines(self):
        assert self.code == 0, self.err
        return [line.replace("\t", " ") for line in self.out.splitlines()]

    @property
    def faults(self):
        *told, last = self.err.splitlines()
        assert (self.code, self.out) == (1, "")
        assert last.endswith("Nothing was sent")
        return [line for line in told if ": warning: " not in line]


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Runs `posbook load` in this process, on a file named `in`."""
    monkeypatch.chdir(tmp_path)
    app = application()
    # Typer builds every command's options again for each call, which takes far longer than the load.
    app.registered_commands = [command for command in app.registered_commands if command.name == "load"]
    app.registered_groups = []

    def run(content, *flags):
        (tmp_path / "in").write_bytes(content if isinstance(content, bytes) else content.encode())
        result = CliRunner().invoke(app, ["load", "in", *map(str, flags)])
        if isinstance(result.exception, PosbookError):
            return Result(1, result.stdout, f"{result.stderr}posbook: {result.exception}\n")
        if not isinstance(result.exception, SystemExit | None):
            raise result.exception
        return Result(result.exit_code, result.stdout, result.stderr)

    return run


@pytest.fixture
def dry(load):
    return lambda content, *flags: load(content, "--dry-run", *flags)
