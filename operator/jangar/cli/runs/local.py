"""`jangar run --local`: runs an agent as a process on this machine, without a cluster."""

import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from jangar.cli.conversations.message_text import format_message
from jangar.cli.manifests.directory import Manifests
from jangar.cli.terminal import progress
from jangar.comms.contracts import skills
from jangar.comms.contracts.runspec import AGENT_LOG, SPEC_VARIABLE, RunnerSpec
from jangar.comms.message import Message
from jangar.errors import JangarError
from jangar.planning.plan import RUNNER_SPEC_KEY, SYSTEM_PROMPT_KEY, RunPlan
from jangar.runner.local import run_locally
from jangar.settings.loading import load_settings
from jangar.settings.runs import RunSettings

#: With one of these, a run's skills and MCP servers would be written to the user's own settings.
_SETTINGS_VARIABLES = ("CLAUDE_CONFIG_DIR", "CODEX_HOME", "GEMINI_CLI_HOME", "XDG_CONFIG_HOME")


def run_files(files: Sequence[Path], namespace: str | None, workspace: Path | None) -> None:
    manifests = Manifests(files, namespace)
    plans = manifests.plans(load_settings(RunSettings))
    if step := next((plan for plan in plans if plan.stage), None):
        raise JangarError(
            f'AgentRun "{step.name}" is a workflow, which needs a cluster: try jangar dev'
        )
    for plan in plans:
        with tempfile.TemporaryDirectory(prefix="jangar-", ignore_cleanup_errors=True) as scratch:
            _run(plan, manifests, workspace, Path(scratch))


def _run(plan: RunPlan, manifests: Manifests, workspace: Path | None, scratch: Path) -> None:
    if plan.workload.volumes:
        progress(f'warning: the volumes of AgentRun "{plan.name}" are not mounted in a local run')
    if plan.git:
        progress("warning: a local run neither clones nor pushes: give a checkout as --workspace")
    if plan.repository:
        progress("warning: a local run has no services, setup or checks")
    secrets = _secret_env(plan, manifests)
    env = _inherited_env() | secrets | _run_env(plan, manifests, scratch)
    env[skills.FOLDER_VARIABLE] = str(scratch / "skills")
    spec = _runner_spec(plan, secrets)
    spec["skills"] = [*_write_skills(plan, manifests, scratch / "skills")]
    if spec["skills"] or spec.get("mcp") or spec.get("instructions"):
        env = {name: value for name, value in env.items() if name not in _SETTINGS_VARIABLES}
    folder = workspace or scratch / "workspace"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise JangarError(f"cannot make the workspace {folder}: {error.strerror}") from None
    result = run_locally(spec, folder, env, _show)
    for artifact in result.artifacts:
        if workspace and artifact.url:
            progress(f"artifact {artifact.name}: {artifact.url}")
    if not result.succeeded:
        cause = result.message.partition("\n")[0]
        raise JangarError(f'AgentRun "{plan.name}" failed: {result.reason}: {cause}')


def _show(message: Message) -> None:
    print(format_message(message), flush=True)


def _runner_spec(plan: RunPlan, secrets: Iterable[str]) -> RunnerSpec:
    spec: RunnerSpec = json.loads(plan.files[RUNNER_SPEC_KEY])
    spec["maskEnv"] += secrets
    spec["maskPaths"], spec["volumes"] = [], []
    spec.pop("checks", None)
    # The log is printed to the terminal, so no copy of it is left in the user's folder.
    spec["artifacts"] = [each for each in spec["artifacts"] if each.get("path") != AGENT_LOG]
    return spec


def _write_skills(plan: RunPlan, manifests: Manifests, folder: Path) -> Iterator[str]:
    """Writes each skill that a ConfigMap among the files holds, and yields its name."""
    for skill in plan.skills:
        if (reference := skill.config_map_ref) is None:
            progress(f'warning: a local run does not fetch the skill "{skill.name}"')
            continue
        if (files := manifests.data("ConfigMap", plan.namespace, reference.name)) is None:
            raise JangarError(f'ConfigMap "{reference.name}" is not among the files: add it')
        (folder / skill.name).mkdir(parents=True)
        for name, text in files.items():
            (folder / skill.name / Path(name).name).write_text(text, encoding="utf-8")
        yield skill.name


def _inherited_env() -> dict[str, str]:
    """The user's environment, without the variables that give access to a real Jangar or NATS."""
    return {k: v for k, v in os.environ.items() if not k.startswith(("NATS_", "JANGAR_TOKEN"))}


def _run_env(plan: RunPlan, manifests: Manifests, scratch: Path) -> dict[str, str]:
    # The run gets its own HOME, so that its input files cannot overwrite the user's settings.
    (home := scratch / "home").mkdir()
    variables = {
        "HOME": str(home),
        "WORKFLOW_NAME": plan.name,
        "WORKFLOW_UID": plan.uid,
        "WORKFLOW_NAMESPACE": plan.namespace,
        "STEP_ID": plan.ref.name,
        "AGENT_ID": plan.agent,
    }
    files = {
        SPEC_VARIABLE: (RUNNER_SPEC_KEY, plan.files[RUNNER_SPEC_KEY]),
        "JANGAR_SYSTEM_PROMPT_FILE": (SYSTEM_PROMPT_KEY, _system_prompt(plan, manifests)),
    }
    for variable, (name, text) in files.items():
        if text is not None:
            (scratch / name).write_text(text, encoding="utf-8")
            variables[variable] = str(scratch / name)
    return variables


def _secret_env(plan: RunPlan, manifests: Manifests) -> dict[str, str]:
    """Reads the run's secret variables from the Secrets in the files.

    A variable that the provider takes from a Secret may be set in the user's environment instead.
    """
    values: dict[str, str] = {}
    for name in plan.secrets:
        if (data := manifests.data("Secret", plan.namespace, name)) is None:
            raise JangarError(f'Secret "{name}" is not among the files: add it')
        values |= data
    for each in plan.secret_env:
        data = manifests.data("Secret", plan.namespace, each.secret_name) or {}
        if each.key in data:
            values[each.name] = data[each.key]
        elif each.name not in os.environ and not each.optional:
            raise JangarError(
                f'{each.name} comes from Secret "{each.secret_name}", which is not among the '
                "files: add it, or set the variable"
            )
    return values


def _system_prompt(plan: RunPlan, manifests: Manifests) -> str | None:
    if (reference := plan.system_prompt_ref) is None:
        return plan.files.get(SYSTEM_PROMPT_KEY)
    data = manifests.data(reference.kind, plan.namespace, reference.name) or {}
    if reference.key not in data:
        raise JangarError(f'{reference.kind} "{reference.name}" is not among the files: add it')
    return data[reference.key]
