"""Java programs that the tests check posbook against."""

import fcntl
import subprocess
from pathlib import Path

from tests.support.broker import ROOT


def fetch(name, *coordinates):
    """The folder that holds them."""
    with (ROOT / "deploy/fetch-jars").open() as script:
        fcntl.flock(script, fcntl.LOCK_EX)  # tests that run at once may want the same jars
        done = subprocess.run([script.name, name, *coordinates], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return Path(done.stdout.splitlines()[-1])
