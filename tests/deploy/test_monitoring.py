"""The alerts and the dashboard, against promtool and a real worker's metrics."""

import json
import re

import pytest
import yaml

from tests.support.broker import ROOT
from tests.support.tools import output_of, tool

FOLDER = ROOT / "deploy/monitoring"
CASES = ROOT / "tests/deploy/alert_cases.yml"
MANUAL = (ROOT / "docs/monitoring.md").read_text()
ALERTS = {
    rule["alert"]: rule["expr"] for rule in yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"][0]["rules"]
}
PANELS = json.loads((FOLDER / "dashboard.json").read_text())["panels"]
QUERIES = [
    re.sub(r"\$__rate_interval|\$__range", "5m", target["expr"]) for panel in PANELS for target in panel["targets"]
]
FROM_PROMETHEUS = {"up", "job", "instance"}


@pytest.mark.tools
def test_promtool_takes_the_configuration_and_its_rules():
    assert f"{len(ALERTS)} rules found" in output_of(tool("promtool"), "check", "config", FOLDER / "prometheus.yml")


@pytest.mark.tools
def test_each_alert_is_quiet_and_fires_when_it_should():
    assert "SUCCESS" in output_of(tool("promtool"), "test", "rules", CASES)
    checks = [check for case in yaml.safe_load(CASES.read_text())["tests"] for check in case["alert_rule_test"]]
    for fires in (True, False):
        assert {check["alertname"] for check in checks if ("exp_alerts" in check) == fires} == ALERTS.keys()


def test_the_manual_says_what_to_do_for_each_alert():
    assert set(re.findall(r"^\| `(Posbook\w+)`", MANUAL, re.M)) == ALERTS.keys()


@pytest.mark.tools
def test_promtool_parses_each_query_of_the_dashboard(tmp_path):
    rules = [{"record": f"query:{index}", "expr": query} for index, query in enumerate(QUERIES)]
    (tmp_path / "rules.yml").write_text(yaml.safe_dump({"groups": [{"name": "dashboard", "rules": rules}]}))
    assert f"{len(QUERIES)} rules found" in output_of(tool("promtool"), "check", "rules", tmp_path / "rules.yml")


def names_in(query):
    """Metrics and labels: every word but functions, operators, durations and what is in quotes."""
    bare = re.sub(r'"[^"]*"|\[\w+\]', "", query)
    return set(re.findall(r"\b[a-z_]+\b(?!\()", bare)) - {"sum", "max", "by", "on", "and", "unless"}


@pytest.mark.kafka
def test_queries_name_only_what_a_worker_serves(played):
    samples = played.scrape.samples
    for query in (*QUERIES, *ALERTS.values()):
        names = names_in(query)
        served = {word for each in samples if each.name in names for word in (each.name, *each.labels)}
        assert names, query
        assert names - FROM_PROMETHEUS <= served, query
        for label, value in re.findall(r'(\w+)!?="([^"]*)"', query):
            assert label == "job" or any(each.name in names and each.labels.get(label) == value for each in samples)


@pytest.mark.kafka
@pytest.mark.tools
def test_the_metrics_pass_promtools_lint_and_are_all_in_the_manual(played):
    output_of(tool("promtool"), "check", "metrics", stdin=played.scrape.text)
    served = set(re.findall(r"^# TYPE (posbook_\w+)", played.scrape.text, re.M))
    assert served == set(re.findall(r"^\| `(posbook_\w+)`", MANUAL, re.M))
