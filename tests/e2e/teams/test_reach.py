"""For each party: what it is trusted with works, and the rest is refused with its cause."""

import json
import uuid

import psycopg
import pytest
from aiohttp import web

from tests.e2e.teams.conftest import new_tenant
from tests.support import deliveries, manifests
from tests.support.git_server import git_server  # noqa: F401
from tests.support.github import TOKEN, GitHubDouble
from tests.support.pools import pool
from tests.support.project import TRIGGER, Project, says
from tests.support.team import Refusal
from tests.support.waiting import eventually

ANY_SECRET = {"allowedSecrets": ["*"]}


def refusal(person, **spec):
    """The reason and the message of a run that must fail before anything is created for it."""
    name = f"refused-{uuid.uuid4().hex[:8]}"
    person.start(name, **spec)
    status = person.ends(name)
    assert (status["phase"], status.get("runtimeRef")) == ("Failed", None), status
    return f"{status['reason']}: {status['message']}"


def succeeds(person, name, text="true", **spec):
    person.start(name, text, **spec)
    return person.reaches(name, phase="Succeeded")


def volume(**fields):
    return {"volumes": [{"name": "data", "mountPath": "/data", **fields}]}


def by_another_name(url):
    """The stack allows the host 127.0.0.1. This leads to the same double, and is not allowed."""
    return url.replace("127.0.0.1", "localhost")


class TestClusterAdmin:
    def test_chooses_the_namespaces_and_a_policy_that_no_team_can_lift(self, control_plane):
        default = {"rules": [manifests.rule("deny", riskTags=["production"])]}
        with new_tenant(control_plane) as served, new_tenant(control_plane) as unserved:
            settings = dict.fromkeys(("JANGAR_NAMESPACES", "JANGAR_LEASE_NAME"), served.namespace)
            settings["JANGAR_DEFAULT_POLICY"] = json.dumps(default)
            served.admin.create(manifests.policy(manifests.rule("allow")))
            unserved.runner.start()
            with control_plane.start_operator(settings):
                succeeds(served.runner, "harmless")
                denial = refusal(served.runner, riskTags=["production"])
            assert denial == 'PolicyDenied: Denied by rule "deny" of the default policy'
            assert unserved.runner.status() == {}

    def test_chooses_the_hosts_that_get_a_token_for_git(self, red, git_server):  # noqa: F811
        red.team.create(manifests.secret("git", token=TOKEN))
        red.admin.hire("cloner", defaults={"git": {"secretRef": {"name": "git"}, "push": False}})
        url = git_server.repository.url

        cause = refusal(red.runner, agent="cloner", git={"url": by_another_name(url)})

        assert cause.startswith("HostNotAllowed") and "JANGAR_SOURCE_HOSTS" in cause
        assert git_server.calls == []
        succeeds(red.runner, "clone", "grep hello README.md", agent="cloner", git={"url": url})

    def test_chooses_the_hosts_that_a_source_and_a_runtime_call(self, red, github):
        project = Project(red.team, github, "elsewhere", apiUrl=by_another_name(github.api_url))
        custom = {"type": "custom", "config": {"endpoint": github.url}}

        assert "JANGAR_SOURCE_HOSTS" in project.status()["conditions"][0]["message"]
        red.runner.start("custom", runtime=custom)
        assert red.runner.ends("custom")["reason"] == "RuntimeNotAllowed"
        assert github.calls == []


class TestTeamAdmin:
    def test_uses_the_secrets_of_the_own_namespace_and_of_no_other(self, red, blue):
        red.team.create(manifests.secret("model", key="red's own key"))
        provider = {"secretEnv": [{"name": "KEY", "secretName": "model", "key": "key"}]}
        for tenant in (red, blue):
            tenant.admin.hire("keyed", provider)
            tenant.runner.start("keyed", """test "$KEY" = "red's own key" """, agent="keyed")

        red.runner.reaches("keyed", phase="Succeeded")
        waiting = blue.runner.reaches("keyed", reason="MissingSecret")
        assert waiting["message"] == 'Secret "model" does not exist: create it'

    def test_writes_nothing_in_another_namespace(self, red, blue):
        for manifest in (manifests.agent("planted"), manifests.source(), manifests.run()):
            with pytest.raises(Refusal, match=f'cannot create .* namespace "{blue.namespace}"'):
                red.admin.visiting(blue.team).create(manifest)


class TestRunAuthor:
    def test_uses_what_the_agent_allows(self, red):
        size = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Mi"}}}
        claim = {"apiVersion": "v1", "kind": "PersistentVolumeClaim", "metadata": {"name": "cache"}}
        low = {"apiVersion": "scheduling.k8s.io/v1", "kind": "PriorityClass", "value": -1}
        red.team.apply(
            claim | {"spec": size},
            low | {"metadata": {"name": "low"}},
            manifests.secret("database", PASSWORD="sesame"),
        )
        security = {
            "allowedSecrets": ["database"],
            "allowedImages": ["registry.example/agents/*"],
            "allowedClaims": ["cache"],
            "allowedPriorityClasses": ["low"],
            "allowedTaints": ["dedicated=agents"],
        }
        red.admin.hire("generous", security=security)
        image, toleration = (
            "registry.example/agents/coder:1",
            {"key": "dedicated", "value": "agents"},
        )

        status = succeeds(
            red.runner,
            "allowed",
            'test "$PASSWORD" = sesame',
            agent="generous",
            secrets=["database"],
            workload={"image": image, **volume(type="pvc", claimName="cache")},
            runtime={"config": {"priorityClassName": "low", "tolerations": [toleration]}},
        )

        pod = red.team.get("Job", status["runtimeRef"]["name"])["spec"]["template"]["spec"]
        assert (pod["containers"][0]["image"], pod["priorityClassName"]) == (image, "low")
        assert pod["tolerations"] == [toleration]
        assert {"name": "data", "persistentVolumeClaim": {"claimName": "cache"}} in pod["volumes"]

    def test_gets_no_more_by_any_field(self, red):
        closed = {"allowedImages": [], "allowedNodeLabels": [], "allowedTaints": []}
        red.admin.hire("strict", security=closed)
        stepping = {"steps": [manifests.step("one", workload={"image": "other:1"})]}
        configs = [
            ("ServiceAccount", "allowedServiceAccounts", {"serviceAccount": "admin"}),
            ("Class", "allowedPriorityClasses", {"priorityClassName": "system-node-critical"}),
            ("Class", "allowedRuntimeClasses", {"runtimeClassName": "runc"}),
            ("Placement", "allowedNodeLabels", {"nodeSelector": {"pool": "gpu"}}),
            ("Placement", "allowedTaints", {"tolerations": [{"operator": "Exists"}]}),
        ]
        for what, allowlist, spec in [
            ("Secret", "allowedSecrets", {"secrets": ["database"]}),
            ("Image", "allowedImages", {"workload": {"image": "other:1"}}),
            ("Image", "allowedImages", {"runtime": {"type": "workflow"}, "workflow": stepping}),
            ("Claim", "allowedClaims", {"workload": volume(type="pvc", claimName="cache")}),
            *((*names, {"runtime": {"config": config}}) for *names, config in configs),
        ]:
            cause = refusal(red.runner, agent="strict", **spec)
            assert cause.startswith(f"{what}NotAllowed"), cause
            assert f'is not in the {allowlist} of Agent "strict": add it there' in cause

    def test_takes_nothing_of_an_attempt_a_pool_or_the_runner(self, red):
        red.admin.hire("trusting", security=ANY_SECRET)
        red.admin.create(pool(replicas=0))
        red.team.create(manifests.secret("steering", NATS_CA="/workspace/ca.crt"))
        red.runner.start("held", "hold secrets")
        attempt = red.runner.reaches("held", phase="Running")["runtimeRef"]["name"]
        (of_pool,) = eventually(
            lambda: [
                each["metadata"]["name"]
                for each in red.team.list("Secret")
                if "agents.jangar.dev/pool" in each["metadata"].get("labels", {})
            ]
        )

        for name in (attempt, of_pool):
            for spec in ({"secrets": [name]}, {"workload": volume(type="secret", secretName=name)}):
                cause = refusal(red.runner, agent="trusting", **spec)
                assert cause.startswith(f'SecretNotAllowed: Secret "{name}" holds the credentials')
        assert "would set NATS_CA" in refusal(red.runner, agent="trusting", secrets=["steering"])
        hiding = volume(type="emptyDir", mountPath="/var/run/jangar/attempt")
        assert "which is reserved" in refusal(red.runner, workload=hiding)

        red.admin.create(pool("greedy", "trusting", replicas=0, secrets=[attempt]))
        eventually(lambda: "holds the credentials" in str(red.admin.status("greedy", "AgentPool")))
        red.team.open("secrets")

    def test_changes_no_agent_and_borrows_nothing_by_status_or_metadata(self, red):
        victim = red.runner.start("victim", "hold metadata")
        theirs = red.runner.reaches("victim", phase="Running")
        job = red.team.get("Job", theirs["runtimeRef"]["name"])["metadata"]
        marks = {key: job[key] for key in ("labels", "annotations", "ownerReferences")}
        forged = manifests.run("forged", metadata=marks | {"uid": victim["metadata"]["uid"]})

        red.runner.create(forged | {"status": theirs})

        own = red.runner.reaches("forged", phase="Succeeded")["runtimeRef"]
        assert own["name"] != job["name"] and own["runUid"] != victim["metadata"]["uid"]
        assert red.runner.status("victim")["phase"] == "Running"
        for cause, act in {
            '"agentruns/status"': lambda: red.runner.patch(
                "AgentRun", "forged", "status", status=theirs
            ),
            '"agents"': lambda: red.runner.patch("Agent", "worker", spec={"security": ANY_SECRET}),
            '"secrets"': lambda: red.runner.get("Secret", job["name"]),
            '"agentpools"': lambda: red.runner.create(pool("own")),
            '"agentruns"': red.viewer.start,
        }.items():
            with pytest.raises(Refusal, match=f"403: .* resource {cause}"):
                act()
        red.team.open("metadata")


class TestAgent:
    """What it may do on NATS has tests of its own."""

    def test_has_no_token_and_no_file_leaves_or_enters_its_folders(self, red):
        provider = manifests.provider(
            "filing",
            inputFiles=[{"path": "{{ parameters.file }}", "content": "{{ implementation.text }}"}],
            argsTemplate=["{{ parameters.file }}"],
            outputArtifacts=[{"name": name, "path": name} for name in ("report", "link")],
        )
        red.admin.create(provider, manifests.agent("filing", "filing"))
        outside = {"file": "../" * 20 + "jangar-test-outside"}
        red.runner.start("outside", agent="filing", parameters=outside)
        script = 'echo fine > report; ln -s "$AGENT_RUN_SPEC" link'

        status = succeeds(red.runner, "inside", script, agent="filing", parameters={"file": "task"})

        artifacts = {each["name"]: each for each in status["artifacts"]}
        assert artifacts["report"]["key"] and "outside the workspace" in artifacts["link"]["error"]
        assert "outside the workspace" in red.runner.ends("outside")["message"]
        pod = red.team.get("Job", status["runtimeRef"]["name"])["spec"]["template"]["spec"]
        assert pod["automountServiceAccountToken"] is False

    def test_recalls_only_its_own_namespace_from_a_shared_database(self, red, blue, stack):
        name = f"memories_{uuid.uuid4().hex}"
        with psycopg.connect(stack.postgres.url, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        for tenant in (red, blue):
            tenant.team.create(manifests.secret("notes-url", url=stack.postgres.url_of(name)))
            tenant.admin.create(manifests.memory())
            tenant.admin.hire("mindful", memoryRef={"name": "notes"})
            script = 'agent-runner remember "a note of $WORKFLOW_NAMESPACE"'
            script += ' && agent-runner recall note > "$SHARED/recalled"'
            succeeds(tenant.runner, "mindful", script, agent="mindful")

        recalled = (blue.team.folder / "recalled").read_text()
        assert f"a note of {blue.namespace}" in recalled and red.namespace not in recalled


class TestWebhookSender:
    def test_gets_nothing_without_the_sources_own_secret(self, red, blue, github):
        ours, theirs = (Project(each.team, github, secret=each.namespace) for each in (red, blue))
        opened, shared = deliveries.github("opened"), ours.operator.webhook_url

        for reply in (
            ours.send(opened, secret=theirs.secret),
            deliveries.send(shared, opened, secret="a guess"),
        ):
            assert reply.status == 401 and "the signature is wrong" in reply.message
        assert ours.specs() == theirs.specs() == []

        assert deliveries.send(shared, opened, secret=ours.secret).status == 200
        assert (len(ours.specs()), theirs.specs()) == (1, [])

    def test_leads_the_token_nowhere_by_a_payload_or_a_redirect(self, blue, github):
        github.roles["maintainer"] = "write"
        project = Project(blue.team, github, "reporting", trigger=TRIGGER, report={})
        with GitHubDouble() as other:
            links = dict.fromkeys(("url", "comments_url", "repository_url"), f"{other.api_url}/x")
            project.take(deliveries.github("labeled", label="jangar", server=other.url, **links))
            says(lambda: github.comments["acme/shop", 12], "Jangar: succeeded")

            github.refuse = lambda _: web.Response(status=307, headers={"Location": other.api_url})
            project.take(deliveries.github("labeled", label="jangar", number=13))
            eventually(lambda: "points to another server" in str(project.specs()))
            assert other.calls == []
        blue.admin.delete("ImplementationSource", "reporting")


@pytest.fixture(scope="module")
def spoken(red, blue):
    """Each team has a run called `same`. Returns the uid of red's."""
    for tenant in (red, blue):
        tenant.runner.start("same", 'echo "marmalade of $WORKFLOW_NAMESPACE"')
    for tenant in (red, blue):
        tenant.runner.reaches("same", phase="Succeeded")
        eventually(lambda team=tenant.team: "marmalade" in team.said("same"))
    return red.runner.get("AgentRun", "same")["metadata"]["uid"]


class TestReader:
    def test_finds_and_counts_only_the_own_namespace(self, red, blue, spoken):
        for path, query in (
            ("/search", {"q": "marmalade"}),
            ("/runs", {}),
            ("/conversations", {}),
            ("/session", {}),
            (f"/runs/{blue.namespace}/same/messages", {}),
            (f"/runs/{blue.namespace}/same/artifacts/agent-log", {}),
        ):
            answer = blue.viewer.ask(path, **query)
            assert answer.status == 200, answer.data
            assert blue.namespace in answer.data.decode(), path
            assert red.namespace not in answer.data.decode(), path
        assert f"marmalade of {blue.namespace}" in blue.viewer.jangar("logs", "same").stdout
        by_uid = blue.viewer.ask("/search", q="marmalade", workflowUid=spoken)
        assert by_uid.status == 403 and red.namespace not in by_uid.data.decode()
        own = len(blue.viewer.list("AgentRun"))
        eventually(lambda: blue.viewer.ask("/runs", limit=1).json()["total"] == own)

    def test_cannot_tell_what_another_namespace_holds_from_a_refusal(self, red, blue, spoken):
        for method, rest, body in (
            ("GET", "", None),
            ("GET", "/messages", None),
            ("GET", "/artifacts/agent-log", None),
            ("POST", "/cancel", None),
            ("POST", "/inbox", {"text": "hello"}),
        ):
            real, made_up = (
                blue.admin.ask(f"/runs/{red.namespace}/{name}{rest}", method, body)
                for name in ("same", "none")
            )
            assert (real.status, real.data) == (403, made_up.data), rest
            assert f'in namespace "{red.namespace}"' in real.json()["error"]["message"]
        borrowed = blue.admin.ask(f"/runs/{blue.namespace}/same/messages", uid=spoken)
        assert borrowed.status == 404

    async def test_sees_and_purges_only_the_own_dead_letters(self, red, blue, stack):
        def letters(tenant):
            return tenant.admin.ask("/dead-letters", namespace=tenant.namespace).json()[
                "deadLetters"
            ]

        async with await stack.nats.connect() as client:
            for tenant in (red, blue):
                await client.jetstream().publish(f"workflow.{tenant.namespace}.no-uid", b"lost")
        (theirs,), (ours,) = (eventually(lambda each=each: letters(each)) for each in (red, blue))

        assert ours["subject"] == f"workflow.{blue.namespace}.no-uid"
        for scope in ({}, {"namespace": red.namespace}):
            assert blue.admin.ask("/dead-letters", **scope).status == 403
        purged = blue.admin.ask(
            "/dead-letters", "DELETE", namespace=blue.namespace, id=theirs["id"]
        )
        assert (purged.json(), letters(red)) == ({"purged": 0}, [theirs])
