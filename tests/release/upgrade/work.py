"""What the release makes and leaves behind. Every agent here runs its task as a shell script."""

import json
import shlex
from pathlib import Path
from typing import NamedTuple

from tests.release.upgrade.versions import output_of
from tests.support import deliveries, manifests
from tests.support.github import TOKEN
from tests.support.manifests import step, workflow
from tests.support.project import TRIGGER, Project, says
from tests.support.waiting import eventually

SECRET = "a-long-secret-value"
REPORT = "".join(f"{number}\n" for number in range(1, 100_001))
LONG_MESSAGE = "7".zfill(900_000)
#: The number of an issue whose run has ended, and of one whose run is at work.
DONE_ISSUE, BUSY_ISSUE = 1, 2
#: Runs that wait for an approval, one for each form that a plan takes.
AWAITING_APPROVAL = ("approval-job", "approval-workflow", "approval-pool", "approval-git")

#: Shows each part of the runner's spec that reached the agent.
_SHOW_SPEC = """
    echo "edition $EDITION, branch $BRANCH, key $KEY"
    echo "stdin $(cat)"
    echo "prompt $(cat "$JANGAR_SYSTEM_PROMPT_FILE")"
    echo "budget $JANGAR_MAX_TOKENS"
    echo "$KNOWN" | grep -o 'Zebras need hay.' | head -1
    echo "attempt $JANGAR_ATTEMPT" > report
"""


class Execution(NamedTuple):
    """One start of an agent."""

    run: str
    step: str
    attempt: int
    #: The folder from which the agent's runner imported Jangar.
    package: Path
    #: The folder in which the agent finds the `agent-runner` command.
    programs: Path


def executions(team):
    """Each start of an agent so far, oldest first."""
    lines = (line.split(",") for line in (team.folder / "starts").read_text().splitlines())
    return [
        Execution(run, step, int(attempt), Path(package), Path(command).parent)
        for run, step, attempt, package, command in lines
    ]


def on_pool(name, **config):
    return {"type": "pool", "config": {"pool": name, **config}}


def count(first, last):
    """A task that says the lines which `lines` gives."""
    return f"seq -f 'line %g' {first} {last}"


def lines(first, last):
    return [f"line {number}" for number in range(first, last + 1)]


def labelled(issue):
    """The delivery that starts an issue's run."""
    task = {DONE_ISSUE: "true", BUSY_ISSUE: "hold"}[issue]
    return deliveries.github("labeled", label="jangar", number=issue, body=task)


def comments(github, issue):
    return github.comments["acme/shop", issue]


def run_of(team, issue):
    """The name of an issue's only run."""
    [spec] = (
        each
        for each in team.list("ImplementationSpec")
        if each["spec"].get("source", {}).get("externalId") == f"acme/shop#{issue}"
    )
    [answer] = spec["status"]["answers"]
    return answer["run"]


def set_up(site):
    """Create the team's Agents, Memory, policy, pools and source. Returns the source."""
    team = site.team
    team.create(
        manifests.secret("model", key=SECRET),
        manifests.secret("git", token=TOKEN),
        manifests.secret("notes-url", url=site.stack.postgres.url),
        manifests.memory(default=True),
        manifests.work("written-down", _SHOW_SPEC, acceptanceCriteria=["It is green."]),
        manifests.policy(manifests.rule("requireApproval", riskTags=["production"])),
    )
    _create_agent(site, "worker", maxConcurrentRuns=50, security={"allowedSecrets": ["git"]})
    _create_agent(site, "single", maxConcurrentRuns=1)
    _create_agent(site, "flaky", retry_limit=1)
    agent = {"agentRef": {"name": "worker"}}
    team.create(
        manifests.resource("AgentPool", "pods", **agent),
        manifests.resource("AgentPool", "outside", replicas=0, **agent),
    )
    # A run that is planned before the operator has seen these would go without them.
    team.settles("AgentPolicy", "policy")
    team.settles("Memory", "notes")
    site.github.roles = {"maintainer": "write"}
    return Project(team, site.github, trigger=TRIGGER, report={})


def finish_runs(site, project):
    """Run some runs to their end. Returns their names once all that they said is stored."""
    team = site.team
    results = {"outputs": {"summary": "Fed them"}, "usage": {"inputTokens": 12, "costUsd": 0.5}}
    task = f"""
        {count(1, 50)}
        printf '{{"content": "%0900000d"}}\\n' 7
        seq 100000 > report
        agent-runner remember 'Zebras need hay.'
        echo '{json.dumps(results)}'
    """
    team.start("succeeded", task)
    team.start("failed", "echo No luck. >&2; exit 3")
    team.start("pool-succeeded", count(1, 5), runtime=on_pool("outside"))
    project.take(labelled(DONE_ISSUE))
    says(lambda: comments(site.github, DONE_ISSUE), "Jangar: succeeded")
    names = ["succeeded", "failed", "pool-succeeded", run_of(team, DONE_ISSUE)]
    for name in names:
        team.ends(name)
        eventually(lambda name=name: any(m["attrs"].get("final") for m in site.messages(name)))
    return names


def leave_runs_unfinished(site, project):
    """Start runs that cannot end yet, and return when each has got as far as it can."""
    team = site.team
    running = f"""
        agent-runner listen --timeout 300 > "$SHARED/read-early"
        {count(1, 20)}; hold away
        {count(21, 40)}; hold
        agent-runner listen > "$SHARED/read-by-running"
        agent-runner listen > "$SHARED/read-late"
        agent-runner remember 'Lions need shade.'
        {count(41, 60)}; echo late > report; touch "$SHARED/slot-is-free"
    """
    queued = """
        set -e; test -e "$SHARED/slot-is-free"
        agent-runner listen > "$SHARED/read-by-queued"
        agent-runner recall hay > "$SHARED/recalled"
    """
    team.start("running", running, agent="single")
    team.start("unwatched", "hold away; agent-runner output answer 42; echo alone > report")
    team.start("retrying", f"{_SHOW_SPEC} test $JANGAR_ATTEMPT = 2", agent="flaky", **_branch())
    team.start("unwanted", "hold never")
    team.start("pool-unwanted", "hold never", runtime=on_pool("outside"))
    team.start("pool-running", f"{count(1, 5)}; hold; {count(6, 10)}", runtime=on_pool("pods"))
    team.start("pool-ordered", _SHOW_SPEC, runtime=on_pool("pods", capabilities=["gpu"]))
    team.create(
        workflow(
            step("plan", "agent-runner output idea cache"),
            step("code", "hold; agent-runner output patch small"),
            step("test", "echo a {{ steps.code.outputs.patch }} {{ steps.plan.outputs.idea }}"),
            name="workflow",
        ),
        workflow(
            step("ship", "echo to {{ steps.ship.outputs.to }}", waitFor={"signal": "go"}),
            name="signalled",
        ),
    )
    _ask_for_approvals(site)
    project.take(labelled(BUSY_ISSUE))

    team.reaches("running", phase="Running")
    team.start("queued", queued, agent="single")
    _send(site, "running", "Read this at once.")
    eventually(lambda: "line 20" in team.said("running"))
    _send(site, "running", "Use tabs.")
    _send(site, "queued", "Use spaces.")

    team.reaches("queued", reason="ConcurrencyLimit")
    team.reaches("retrying", reason="Retrying")
    team.reaches("signalled", reason="WaitingForSignal")
    team.reaches("pool-ordered", reason="NoWorker")
    for name in (*AWAITING_APPROVAL, "approved-early"):
        team.reaches(name, reason="WaitingForApproval")
    says(lambda: comments(site.github, BUSY_ISSUE), "Jangar: running")
    held = ("unwatched", "unwanted", "pool-running", "pool-unwanted")
    for name in held:
        team.reaches(name, phase="Running")
    at_work = {(name, "") for name in held}
    at_work |= {("workflow", "code"), (run_of(team, BUSY_ISSUE), "")}
    eventually(lambda: at_work <= {(each.run, each.step) for each in executions(team)})
    # From here on, only the stored plan can give the retry what its first attempt had.
    team.patch("Agent", "flaky", spec={"env": [{"name": "EDITION", "value": "edited"}]})


def _ask_for_approvals(site):
    team, risky = site.team, {"riskTags": ["production"], **_branch()}
    steps = (
        step("first", retries=2, timeoutSeconds=600, compensate=manifests.inline("true")),
        step("second", "true", dependsOn=["first"], loop={"maxIterations": 1}),
    )
    git = {"url": f"{site.github.url}/acme/shop.git", "ref": "main", "secretRef": {"name": "git"}}
    workload = {
        "resources": {"limits": {"memory": "1Gi"}},
        "volumes": [{"type": "emptyDir", "name": "cache", "mountPath": "/cache"}],
    }
    written = {"implementationSpecRef": {"name": "written-down"}}
    team.start("approval-job", workload=workload, **written, **risky)
    team.create(workflow(*steps, name="approval-workflow", **risky))
    team.start("approval-pool", runtime=on_pool("outside"), **risky)
    team.start("approval-git", git=git, **risky)
    team.start("approved-early", **risky)


def _create_agent(site, name, retry_limit=0, **spec):
    """An Agent that fills in most of a plan and of the runner's spec, and notes each start."""
    team, origins = site.team, shlex.quote(str(site.versions.origins))
    code = f"$(cat {origins}/$PPID),$(command -v agent-runner)"
    start = f"$WORKFLOW_NAME,$WORKFLOW_STAGE,$JANGAR_ATTEMPT,{code}"
    starts = shlex.quote(str(team.folder / "starts"))
    provider = {
        "argsTemplate": ["-c", f'echo "{start}" >> {starts}; exec sh task.sh'],
        "envTemplate": {
            "BRANCH": '{{ parameters.branch | default("main") }}',
            "KNOWN": "{{ memory.context }}",
        },
        "stdinTemplate": "for {{ agentRun.name }}",
        "secretEnv": [{"name": "KEY", "secretName": "model", "key": "key"}],
        "outputArtifacts": [{"name": "report", "path": "/workspace/report"}],
        "outputFormat": "jangar",
    }
    team.hire(
        name,
        provider,
        env=[{"name": "EDITION", "value": "first"}],
        defaults={"retryLimit": retry_limit, "timeoutSeconds": 1800, "systemPrompt": "Be brief."},
        budget={"maxTokens": 1000},
        **spec,
    )


def _branch():
    return {"parameters": {"branch": "größe"}}


def _send(site, run, text):
    output_of(site.jangar(site.old, "send", run, text))
