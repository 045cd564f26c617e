"""`jangar doctor` with nothing but a kubeconfig, on releases that are broken for real."""

import json

from tests.support.chart import CHART
from tests.support.releases import IDLE, doctor, jangar
from tests.support.waiting import eventually


def examine(release, kubeconfig=None):
    return doctor(kubeconfig or release.stack.kubeconfig, "-n", release.namespace)


def states(results):
    return {check: result["state"] for check, result in results.items()}


def finds(release, check, state, *words):
    """Wait until a check is in this state and says these words, and return every finding."""

    def doctor_says_so():
        results = examine(release)
        assert results[check]["state"] == state, results
        assert all(word in json.dumps(results[check]) for word in words), results[check]
        return results

    return eventually(doctor_says_so, timeout=120)


def passes(release, kubeconfig=None):
    def doctor_finds_no_fault():
        results = examine(release, kubeconfig)
        assert states(results) == dict.fromkeys(results, "ok") | {"S3": "off"}, results
        return results

    return eventually(doctor_finds_no_fault, timeout=120)


def test_it_finds_each_fault_of_a_running_release_and_its_fix_mends_it(release):
    stack, team = release.stack, release.new_team()
    values = release.running_values() | {"namespaces": [team.namespace]}
    values["settings"]["leaseSeconds"] = 5
    release.install(values)
    leader = release.leader()
    results = passes(release)
    assert leader in results["Leader"]["message"]
    assert " ".join(reversed(results)) == "Cluster CRDs Pods RBAC Leader NATS Agents Postgres S3"

    stack.nats.stop()
    stack.postgres.stop()
    team.kubectl("delete", "rolebinding", "jangar-operator")
    role = release.home.kubectl("get", "role", "jangar-home", "--output=json").stdout
    stack.kubectl("replace", "--filename=-", stdin=role.replace('"update"', '"watch"'))

    results = finds(release, "Leader", "failed", "stopped renewing", "RBAC")
    assert f'update leases in "{release.namespace}"' in results["RBAC"]["message"]
    assert f'/status in "{team.namespace}"' in results["RBAC"]["message"]
    assert "helm upgrade --force-conflicts" in results["RBAC"]["fix"]
    assert (results["NATS"]["state"], results["Postgres"]["state"]) == ("failed", "failed")

    stack.resume()
    release.helm("upgrade", CHART, "--force-conflicts", values=values)
    passes(release)


def test_it_needs_the_api_client_role_and_no_more(release):
    values = release.running_values()
    release.install(values)
    release.leader()
    alice = release.stack.token_kubeconfig("alice", release.stack.user_token("alice"))

    results = examine(release, alice)
    assert (results["Pods"]["state"], results["NATS"]["state"]) == ("unknown", "skipped")
    assert "rbac.apiClients" in results["Pods"]["fix"]

    release.upgrade(values | {"rbac": {"apiClients": [{"kind": "User", "name": "alice"}]}})
    passes(release, alice)


def test_it_says_why_no_operator_runs(release):
    values = release.running_values()
    missing = {"external": {"urlSecret": {"name": "absent"}}}
    release.install(values | {"postgres": missing})
    results = finds(release, "Pods", "failed", "absent", "Create the Secret")
    assert results["Leader"]["state"] == "skipped"

    release.home.kubectl("create", "secret", "generic", "absent", "--from-literal=url=nonsense")
    finds(release, "Pods", "failed", "JANGAR_DATABASE_URL: expected postgresql://")

    release.upgrade(values | {"operator": {"replicas": 0}})
    finds(release, "Pods", "failed", "scaled to zero", "operator.replicas")

    release.upgrade(IDLE)
    finds(release, "Pods", "failed", "Unschedulable", "nodeSelector")

    release.upgrade(IDLE | {"operator": {"priorityClassName": "unheard-of", **IDLE["operator"]}})
    finds(release, "Pods", "failed", "cannot create its pods", "unheard-of")

    elsewhere = doctor(release.stack.kubeconfig)["Pods"]
    assert 'not installed in "jangar"' in elsewhere["message"]
    assert release.namespace in elsewhere["fix"]


def test_it_finds_crds_that_are_missing_or_old(release):
    stack = release.stack

    def apply_the_fix():
        crds = jangar(stack.kubeconfig, "crds", "--admission").stdout
        assert "approver.agents.jangar.dev" in crds and "restore.agents.jangar.dev" in crds
        stack.kubectl("apply", "--server-side", "--force-conflicts", "-f", "-", stdin=crds)

    def alter(**change):
        change["path"] = "/spec/versions/0/schema/openAPIV3Schema/properties/spec" + change["path"]
        patch = f"--patch={json.dumps([change])}"
        stack.kubectl("patch", "crd", "agents.agents.jangar.dev", "--type=json", patch)

    finds(release, "CRDs", "failed", "does not serve", "agents.agents.jangar.dev", "jangar crds")
    apply_the_fix()
    finds(release, "CRDs", "ok")

    stack.kubectl("delete", "validatingadmissionpolicybinding", "--all")
    finds(release, "CRDs", "warning", "an approval may name any approver")
    alter(op="add", path="/properties/fromTheFuture", value={"type": "string"})
    finds(release, "CRDs", "warning", "agents.agents.jangar.dev is not from this version")
    alter(op="remove", path="/properties/maxConcurrentRuns")
    finds(release, "CRDs", "failed", "would drop Agent.spec.maxConcurrentRuns")
    apply_the_fix()
    finds(release, "CRDs", "ok")


def test_it_says_when_the_cluster_does_not_let_it_in_or_is_down(release):
    stack = release.stack
    stranger = doctor(stack.token_kubeconfig("stranger", "expired"))
    assert "does not accept these credentials" in stranger["Cluster"]["message"]

    stack.apiserver.kill()
    done = jangar(stack.kubeconfig, "doctor")
    assert done.returncode == 1
    assert done.stdout.startswith("failed   Cluster   cannot reach the Kubernetes API at https://")
    assert done.stderr == "error: these checks failed: Cluster\n"


def test_it_checks_the_operator_of_a_local_stack(stack):
    results = doctor(stack.kubeconfig, JANGAR_METRICS_URL=stack.operator.metrics_url)
    assert states(results) == dict.fromkeys(results, "ok") | {"Pods": "off", "S3": "off"}
