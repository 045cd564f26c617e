"""The docs' values render, and their health checks judge each phase of a run rightly."""

import json
import re

import pytest
import yaml
from lupa.lua51 import LuaRuntime

from jangar.resources.runs.status import AgentRunStatus, Phase
from tests.support import manifests
from tests.support.chart import CHART, render
from tests.support.team import new_team
from tests.support.waiting import eventually

DOCS = CHART.parents[1] / "docs"


def examples(page):
    blocks = re.findall(r"```yaml\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    return [document for block in blocks for document in yaml.safe_load_all(block)]


def gitops_example(kind):
    (found,) = (each for each in examples("gitops.md") if each.get("kind") == kind)
    return found


def status_of(phase):
    return AgentRunStatus(phase=phase, message=f"it is {phase}").to_json()


HEALTH = {Phase.SUCCEEDED: "Healthy", Phase.FAILED: "Degraded", Phase.CANCELLED: "Degraded"}


def test_every_example_of_values_renders():
    argo = gitops_example("Application")["spec"]["source"]["helm"]["valuesObject"]
    flux = gitops_example("HelmRelease")["spec"]["values"]
    assert examples("install.md")
    for values in (argo, flux, *examples("install.md")):
        assert render(values) != render()


def argo_health(run):
    (script,) = gitops_example(None)["data"].values()
    lua = LuaRuntime()
    lua.globals().obj = lua.table_from(run, recursive=True)
    return dict(lua.execute(script))


@pytest.mark.parametrize("phase", [Phase.PENDING, Phase.RUNNING, *HEALTH])
def test_argo_cd_health(phase):
    health = argo_health({"status": status_of(phase)})
    assert health == {"status": HEALTH.get(phase, "Progressing"), "message": f"it is {phase}"}


def test_argo_cd_waits_for_a_run_that_has_no_status():
    assert argo_health(manifests.run())["status"] == "Progressing"


@pytest.fixture(scope="module")
def flux_health(control_plane):
    """The API server has the CEL that Flux has. A policy's warnings say which expressions hold."""
    (check,) = gitops_example("Kustomization")["spec"]["healthCheckExprs"]
    rule = {"apiGroups": ["agents.jangar.dev"], "apiVersions": ["*"], "operations": ["UPDATE"]}
    name, verdicts = "flux-health", {"current": "Healthy", "failed": "Degraded"}
    policy = {
        "matchConstraints": {
            "resourceRules": [rule | {"resources": ["agentruns/status"], "resourceNames": [name]}]
        },
        "validations": [
            {"expression": f"!({check[key].replace('status.', 'object.status.')})", "message": said}
            for key, said in verdicts.items()
        ]
        + [{"expression": "false", "message": "Judged"}],
    }
    binding = {"policyName": name, "validationActions": ["Warn"]}
    head = {"apiVersion": "admissionregistration.k8s.io/v1", "metadata": {"name": name}}
    control_plane.apply(
        head | {"kind": "ValidatingAdmissionPolicy", "spec": policy},
        head | {"kind": "ValidatingAdmissionPolicyBinding", "spec": binding},
    )
    with new_team(control_plane) as team:
        team.start(name)

        def judge(status):
            patch = ("--subresource=status", "--type=merge", f"-p={json.dumps({'status': status})}")
            said = team.kubectl("patch", "agentrun", name, "--dry-run=server", *patch).stderr
            return re.findall(r": (\w+)$", said, re.MULTILINE)

        eventually(lambda: judge({"attempt": 0}) == ["Judged"])
        yield lambda status: [each for each in judge(status) if each != "Judged"]
    control_plane.kubectl(
        "delete", "validatingadmissionpolicy,validatingadmissionpolicybinding", name
    )


@pytest.mark.parametrize("phase", [Phase.PENDING, Phase.RUNNING, *HEALTH])
def test_flux_health(flux_health, phase):
    assert flux_health(status_of(phase)) == ([HEALTH[phase]] if phase in HEALTH else [])
