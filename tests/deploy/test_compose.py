"""docker-compose.yml: as Compose reads it, and with its services as plain processes."""

import os
import subprocess
import sys
import tomllib
from contextlib import ExitStack

import pytest
import yaml

import posbook as api
from tests.support import registry
from tests.support.broker import ROOT, Broker, free_port, wait_until
from tests.support.containers import Container
from tests.support.tools import java_with_kafka_tools, output_of, tool

SECRETS = {"POSBOOK_CONSOLE_TOKEN": "0123456789abcdef" * 2, "FTP_PASSWORD": "fedcba9876543210" * 2}
SETTINGS = ROOT / "deploy/compose/posbook.toml"
WORKERS = ("worker1", "worker2")

pytestmark = pytest.mark.tools


def config_command():
    return [tool("docker-compose"), "--file", ROOT / "docker-compose.yml", "config"]


@pytest.fixture(scope="module")
def services():
    """Compose validates the file. Its versions print ports and volumes differently, so those stay as written."""
    resolved = yaml.safe_load(output_of(*config_command(), env=SECRETS))["services"]
    written = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    return {
        name: service | {key: written[name].get(key, []) for key in ("ports", "volumes")}
        for name, service in resolved.items()
    }


def test_every_service_is_checked_restarted_and_on_loopback(services):
    assert services.keys() == {"kafka", "registry", "ftp", *WORKERS}
    for service in services.values():
        assert (service["healthcheck"]["test"][0], service["restart"]) == ("CMD", "unless-stopped")
    published = [port.split(":") for service in services.values() for port in service["ports"]]
    assert {host for host, _, _ in published} == {"127.0.0.1"}
    assert len({port for _, port, _ in published}) == len(published)


def test_workers_share_their_reports_and_not_their_tables(services):
    settings = tomllib.loads(SETTINGS.read_text())
    first, second = (
        {parts[1]: parts[0] for volume in services[name]["volumes"] if len(parts := volume.split(":")) > 1}
        for name in WORKERS
    )
    assert first[settings["out_dir"]] == second[settings["out_dir"]]
    assert first[settings["data_dir"]] != second[settings["data_dir"]]
    for name, mounts in zip(WORKERS, (first, second), strict=True):
        assert ROOT / mounts[services[name]["command"][-1]] == SETTINGS
        assert services[name]["ports"][0].endswith(f":{settings['http_port']}")
    assert f"kafka:{services['kafka']['environment']['KAFKA_LOG_DIRS']}" in services["kafka"]["volumes"]


@pytest.mark.parametrize("name", SECRETS)
def test_no_secret_has_a_default(name):
    done = subprocess.run(config_command(), env=os.environ | SECRETS | {name: ""}, capture_output=True, text=True)
    assert done.returncode != 0
    assert name in done.stderr


def is_healthy(service, container):
    program, *arguments = container.command(service["healthcheck"]["test"][1:])
    if program.endswith("/kafka-broker-api-versions.sh"):
        start = [*java_with_kafka_tools(), "org.apache.kafka.tools.BrokerApiVersionsCommand"]
    else:
        start = [tool("curl") if program == "curl" else program]
    return subprocess.run([*start, *arguments], capture_output=True).returncode == 0


def kafka_of(service, folder):
    """The image makes a broker setting of each KAFKA_ variable. Gives the broker, and its address for the services."""
    port = free_port(3)
    inside = f"127.0.0.1:{port + 2}"
    moves = {":9092": f":{port}", ":19093": f":{port + 1}", ":19092": f":{port + 2}", "kafka:19092": inside}
    container = Container(moves | {"/var/lib/kafka/data": folder / "log"})
    properties = [
        f"{name.removeprefix('KAFKA_').lower().replace('_', '.')}={container.moved(value)}"
        for name, value in service["environment"].items()
        if name.startswith("KAFKA_")
    ]
    return Broker(folder, *properties, port=port), inside


@pytest.mark.kafka
@pytest.mark.slow
def test_its_commands_settings_and_health_checks_make_a_book(services, tmp_path, monkeypatch):
    """Apicurio stands in for Confluent's registry."""
    monkeypatch.setenv("KAFKA_CLUSTER_ID", services["kafka"]["environment"]["CLUSTER_ID"])
    for name in ("registry", "ftp", *WORKERS):
        (tmp_path / name).mkdir()
    with ExitStack() as stack:

        def start(name, container):
            service, log_path = services[name], tmp_path / f"{name}.log"
            assert not is_healthy(service, container)
            process = container.start(
                service["build"]["target"], service["command"], service.get("environment", {}), log_path
            )
            stack.callback(process.kill)
            wait_until(
                lambda: process.process.poll() is not None or is_healthy(service, container), lambda: process.log
            )
            assert process.process.poll() is None, process.log
            return process

        broker, inside = kafka_of(services["kafka"], tmp_path / "kafka")
        stack.enter_context(broker)
        url = f"http://127.0.0.1:{stack.enter_context(registry.apicurio(tmp_path / 'registry'))}{registry.PATH}"
        ftp_port = free_port()
        network = {"kafka:19092": inside, "http://registry:8081": url, "ftp:2121": f"127.0.0.1:{ftp_port}"}
        assert is_healthy(services["kafka"], Container(network))
        assert is_healthy(services["registry"], Container({"http://127.0.0.1:8081": url}))
        start("ftp", Container({"2121": ftp_port, "/srv/reports": tmp_path / "ftp"}))
        workers = []
        for name in WORKERS:
            own = {"/var/lib/posbook": tmp_path / name, "/etc/posbook": tmp_path / name, "8080": free_port()}
            container = Container(network | own | {"/srv/reports": tmp_path / "reports"})
            (tmp_path / name / "posbook.toml").write_text(container.moved(SETTINGS.read_text()))
            workers.append(start(name, container))

        assert "booked 12.5" in output_of(sys.executable, ROOT / "examples/with_fastavro.py", broker.address)
        workers[0].stop()
        with api.Client(broker.address, sender="FIRM1") as client:
            notice = client.positions_file("A2", destination="ftp")
        assert ",IBM," in (tmp_path / "ftp/positions/FIRM1" / notice.manifest.file).read_text()
        workers[1].stop()
