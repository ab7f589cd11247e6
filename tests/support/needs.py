"""A pytest plugin that marks each test with what it needs beyond Python, and orders the tests for a parallel run."""

import os
import sys
from pathlib import Path

import pytest

# Each need is a marker. A test gets it by using one of these fixtures, or else says so itself.
_FIXTURES_BY_NEED = {
    "kafka": {"brokers", "own_broker", "secured"},
    "java": {"registry_port", "verdict"},
    "sshd": set(),
    "chromium": {"browser"},
    "tools": set(),
}
# These have a wide scope, but cost nothing in a second process.
_FREE_FIXTURES = {"brokers", "pytestconfig", "tmp_path_factory"}


def _needs(item):
    found = {need for need, fixtures in _FIXTURES_BY_NEED.items() if fixtures & set(item.fixturenames)}
    if "serve" in item.fixturenames and hasattr(item, "callspec") and item.callspec.params.get("kind") == "sftp":
        found.add("sshd")
    return found | {marker.name for marker in item.iter_markers() if marker.name in _FIXTURES_BY_NEED}


def _group(item):
    """Return a name for the tests that share a costly fixture with this one, or None. They run in one process."""
    fixtures = item._fixtureinfo.name2fixturedefs
    scopes = {name: fixtures[name][-1].scope for name in fixtures.keys() - _FREE_FIXTURES}
    if of_session := [name for name, scope in scopes.items() if scope == "session"]:
        return min(of_session)
    return None if set(scopes.values()) <= {"function"} else item.nodeid.partition("::")[0]


def _rank(item):
    """Return a key that sorts the tests that are likely to take longest first."""
    is_marked = item.get_closest_marker
    return not is_marked("slow"), "own_broker" not in item.fixturenames, not is_marked("xdist_group"), not _needs(item)


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(config, items):
    for item in items:
        for need in _needs(item) or ["python_only"]:
            item.add_marker(need)
        if group := _group(item):
            item.add_marker(pytest.mark.xdist_group(group))
    if hasattr(config, "workerinput"):
        items.sort(key=_rank)


def pytest_make_parametrize_id(val, argname):
    """Keep binary data out of ids. Every process must collect the same ones, and gzip's header holds the time."""
    return argname if isinstance(val, bytes) and not val.isascii() else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Leave only Python on the PATH of a test that claims to need no more, so that a missing marker fails it."""
    with pytest.MonkeyPatch.context() as patch:
        if item.get_closest_marker("python_only"):
            patch.setenv("PATH", str(Path(sys.prefix, "bin")))
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.failed and item.get_closest_marker("python_only"):
        advice = f"If it runs another program, mark it with one of: {', '.join(_FIXTURES_BY_NEED)}"
        report.sections.append(("python_only", f"This test ran with PATH={os.environ['PATH']}. {advice}"))
    return report
