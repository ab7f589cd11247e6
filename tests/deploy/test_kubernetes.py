"""deploy/kubernetes: against Kubernetes' schemas, and with its pod as a plain process."""

import tomllib
from functools import partial
from importlib.metadata import version

import kubernetes_validate
import pytest
import yaml

import posbook as api
from posbook.settings import Settings
from tests.support.broker import ROOT, free_port, wait_until
from tests.support.containers import Container, image_stage
from tests.support.scraping import get
from tests.support.secured import WORKER, SecuredBroker

MANIFESTS = [
    each for path in sorted((ROOT / "deploy/kubernetes").iterdir()) for each in yaml.safe_load_all(path.read_text())
]
NAMED = {(each["kind"], each["metadata"]["name"]): each for each in MANIFESTS}
WORKERS = NAMED["StatefulSet", "posbook"]["spec"]
POD = WORKERS["template"]["spec"]
(CONTAINER,) = POD["containers"]
MOUNTS = {mount["name"]: mount["mountPath"] for mount in CONTAINER["volumeMounts"]}
VOLUMES = {volume["name"]: volume for volume in POD["volumes"]}
FILES = NAMED["ConfigMap", VOLUMES["settings"]["configMap"]["name"]]["data"]
SETTINGS = tomllib.loads(FILES["posbook.toml"])
PORTS = {port["name"]: port["containerPort"] for port in CONTAINER["ports"]}
PROBES = [CONTAINER[f"{name}Probe"] for name in ("startup", "liveness", "readiness")]
# The oldest and the newest that the validator has schemas for.
RELEASES = [
    pick(kubernetes_validate.utils.all_versions(), key=lambda text: int(text.split(".")[1])) for pick in (min, max)
]


@pytest.mark.parametrize("release", RELEASES)
def test_the_manifests_fit_the_schemas_and_a_misspelt_key_would_not(release):
    for manifest in MANIFESTS:
        kubernetes_validate.validate(manifest, release, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(
            NAMED["StatefulSet", "posbook"] | {"spec": WORKERS | {"replica": 2}}, release, True
        )


def test_the_manifests_refer_to_each_other():
    labels = WORKERS["template"]["metadata"]["labels"]
    assert NAMED["PodDisruptionBudget", "posbook"]["spec"]["selector"] == WORKERS["selector"] == {"matchLabels": labels}
    assert NAMED["Service", WORKERS["serviceName"]]["spec"]["clusterIP"] == "None"
    for service in (each["spec"] for each in MANIFESTS if each["kind"] == "Service"):
        assert (service["selector"], PORTS[service["ports"][0]["targetPort"]]) == (labels, SETTINGS["http_port"])
    (claim,) = WORKERS["volumeClaimTemplates"]
    assert MOUNTS.keys() == {claim["metadata"]["name"], *VOLUMES}
    assert (MOUNTS[claim["metadata"]["name"]], MOUNTS["reports"]) == (SETTINGS["data_dir"], SETTINGS["out_dir"])
    reports = NAMED["PersistentVolumeClaim", VOLUMES["reports"]["persistentVolumeClaim"]["claimName"]]
    assert reports["spec"]["accessModes"] == ["ReadWriteMany"]
    assert CONTAINER["image"] == f"posbook:{version('posbook')}"


def test_the_pod_is_confined_and_patient():
    context = POD["securityContext"]
    assert context["runAsNonRoot"]
    assert f"{context['runAsUser']}:{context['runAsGroup']}" == image_stage("worker")["USER"]
    assert CONTAINER["securityContext"]["readOnlyRootFilesystem"]
    assert "/tmp" in MOUNTS.values()
    assert min(probe["timeoutSeconds"] for probe in PROBES) >= 5


@pytest.mark.kafka
@pytest.mark.slow
def test_its_command_settings_secret_and_probes_make_a_book(tmp_path):
    with SecuredBroker(tmp_path) as broker:
        secret = {
            "console-token": "0123456789abcdef" * 2,
            "kafka-password": broker.passwords[WORKER],
            "kafka-ca.pem": broker.certificate.file.read_text(),
        }
        port, address = free_port(), broker.addresses["sasltls"]
        folders = {path: tmp_path / name for name, path in MOUNTS.items()}
        container = Container(folders | {SETTINGS["brokers"]: address, str(SETTINGS["http_port"]): port})
        for folder in folders.values():
            folder.mkdir()
        for name, text in FILES.items():
            (tmp_path / "settings" / name).write_text(container.moved(text))
        for item in VOLUMES["secrets"]["secret"]["items"]:
            (tmp_path / "secrets" / item["path"]).write_text(secret[item["key"]])
        environment = {each["name"]: secret[each["valueFrom"]["secretKeyRef"]["key"]] for each in CONTAINER["env"]}

        broker.grant("--config", tmp_path / "settings/posbook.toml")
        worker = container.start("worker", CONTAINER["args"], environment, tmp_path / "worker.log")
        try:
            for probe in (each["httpGet"] for each in PROBES):
                assert PORTS[probe["port"]] == SETTINGS["http_port"]
                wait_until(lambda path=probe["path"]: get(port, path)[0] == 200, lambda: worker.log)
            assert get(port, "/api/operations")[0] == 401
            console = partial(get, port, "/api/operations", secret["console-token"])
            wait_until(lambda: "sequencer-0" in console()[1], console, 60)
            firm = Settings(brokers=address, kafka=broker.login("sasltls", user="FIRM1"))
            with api.Client(firm, sender="FIRM1") as client:
                client.adjust("A1", "IBM", 3)
                notice = client.positions_file("A1")
            assert b"\x01704=3\x01" in (tmp_path / "reports/FIRM1" / notice.manifest.file).read_bytes()
            worker.process.terminate()
            assert worker.process.wait(POD["terminationGracePeriodSeconds"]) == 0
        finally:
            worker.kill()
