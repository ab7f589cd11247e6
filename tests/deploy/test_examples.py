"""The programs in examples/, as a reader would run them."""

import os
import sys
from pathlib import Path

import pytest

from tests.support.broker import ROOT
from tests.support.tools import output_of, tool

EXAMPLES = ROOT / "examples"


def test_with_client(workers):
    workers.start(partitions=2).ready()
    *lines, refusal = output_of(
        sys.executable, EXAMPLES / "with_client.py", workers.brokers, workers.prefix
    ).splitlines()
    assert lines == ["A1 holds 100 IBM", "after an adjustment: 100.5", "after its cancellation: 100"]
    assert refusal.startswith("refused: ")


def test_with_fastavro(workers, firm):
    workers.start(partitions=2).ready()
    printed = output_of(sys.executable, EXAMPLES / "with_fastavro.py", workers.brokers, workers.prefix)
    assert printed == "booked 12.5 IBM to A2\n"
    assert firm.total("1=A2") == 12.5


@pytest.mark.tools
def test_with_kcat(workers, firm):
    workers.start(partitions=2).ready()
    path = f"{Path(tool('kcat')).parent}{os.pathsep}{os.environ['PATH']}"
    (answer,) = output_of(EXAMPLES / "with_kcat.sh", workers.brokers, workers.prefix, env={"PATH": path}).splitlines()
    assert answer.startswith("8=FIX.4.4|")
    assert {"35=AM", "722=0"} <= set(answer.split("|"))
    assert firm.total("1=A3") == 25
