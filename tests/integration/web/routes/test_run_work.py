import pytest

from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.contracts.checkpoint import checkpoint_key
from jangar.web.routes.run_work import MAX_DIFF_BYTES
from tests.support import manifests
from tests.support.api import grant
from tests.support.manifests import step

PATCH = "diff --git a/x b/x\n@@ -0,0 +1 @@\n+new\n"


@pytest.fixture
async def api(open_api, nats_server):
    return await open_api(nats_url=nats_server.url)


async def test_task_of_each_step_is_whole_and_a_missing_spec_is_named(api):
    api.team.create(manifests.work(text="One\r\ntwo", acceptanceCriteria=["It works"]))
    named = [step(name, implementationSpecRef={"name": name}) for name in ("work", "absent")]
    api.team.create(manifests.workflow(step("plain"), *named, name="fix", parameters={"a": "b"}))

    tasks = (await api.get(api.run("fix", "task")))["tasks"]

    assert [(each["step"], each["text"], each["parameters"]) for each in tasks] == [
        (None, "true", {"a": "b"}),
        ("work", "One\ntwo\n\nAcceptance criteria:\n- It works", {}),
        ("absent", None, {}),
    ]


async def test_diff_is_the_newest_patch_and_is_cut_at_a_line(api, publisher):
    uid = api.team.create(manifests.run("fix"))["metadata"]["uid"]
    ref = {"type": "job", "namespace": api.namespace, "name": "fix-1", "runUid": uid}
    api.team.patch("AgentRun", "fix", "status", status={"phase": "Running", "runtimeRef": ref})

    async def diffs_with(key, text):
        await JetStreamArtifactStore(publisher.client).put(api.namespace, key, text.encode(), 0)
        return (await api.get(api.run("fix", "diff")))["diffs"]

    assert await diffs_with(f"{uid}/fix-1/changes", "The provider's own artifact") == []
    [saved] = await diffs_with(f"{checkpoint_key(uid, 'fix-1')}/changes", PATCH)
    assert (saved["text"], saved["isCut"]) == (PATCH, False)
    long = PATCH + "+more\n" * MAX_DIFF_BYTES
    [last] = await diffs_with(f"{uid}/fix-1/unpushed-changes", long)
    assert (last["size"], last["isCut"], last["text"][-6:]) == (len(long), True, "+more\n")
    assert MAX_DIFF_BYTES - 6 < len(last["text"]) <= MAX_DIFF_BYTES


async def test_runs_of_one_issue_are_related_and_the_pull_request_needs_its_own_right(api):
    issue = {"agents.jangar.dev/spec": "issue-1"}
    follow_up = {"agents.jangar.dev/pull-request": "pull"}
    for name, labels in {"a": issue, "other": {}, "b": issue | follow_up, "c": follow_up}.items():
        run = manifests.run(name)
        run["metadata"]["labels"] = labels
        api.team.create(run)
    api.team.create(manifests.pull_request())
    grant(api.team, "alice", "get", "agentruns")

    of_admin = await api.get(api.run("c", "related"))
    of_alice = await api.get(api.run("c", "related"), user="alice")

    assert [run["name"] for run in of_alice["runs"]] == ["a", "b", "c"]
    assert (of_admin["pullRequest"]["number"], of_alice["pullRequest"]) == (13, None)


async def test_attention_leaves_out_what_goes_on_by_itself_and_what_is_not_readable(api):
    reasons = {"stuck": "MaxRounds", "busy": "ChecksPending", "ended": "Conflict"}
    for name, reason in reasons.items():
        api.team.create(manifests.pull_request(name))
        status = {"reason": reason, "state": "Closed" if name == "ended" else "Open"}
        api.team.patch("AgentPullRequest", name, "status", status=status)
    asked = {"number": 1, "text": "Which?", "askedAt": "2026-03-01T12:00:00Z"}
    answered = asked | {"answeredAt": "2026-03-01T12:01:00Z"}
    states = {"asks": ("Running", asked), "told": ("Running", answered), "over": ("Failed", asked)}
    for name, (phase, question) in states.items():
        api.team.create(manifests.run(name))
        api.team.patch("AgentRun", name, "status", status={"phase": phase, "question": question})
    grant(api.team, "alice", "get", "agentruns")

    async def waiting(**options):
        found = await api.get("/attention", **options)
        return [each["name"] for each in found["runs"] + found["pullRequests"]]

    assert await waiting(namespace=api.namespace) == ["asks", "stuck"]
    assert await waiting(namespace=api.namespace, user="alice") == ["asks"]
    assert await waiting(user="bob") == []
