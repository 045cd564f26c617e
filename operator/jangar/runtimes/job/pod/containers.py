"""What the containers of an agent's pod have in common: their limits, mounts and variables."""

from collections.abc import Iterable, Mapping
from typing import Final, TypeAlias

from jangar.comms.contracts.runspec import HOME, WORKSPACE
from jangar.kube.kinds import Json
from jangar.planning.plan import RunPlan
from jangar.planning.policy.reserved import MASKED_SECRETS
from jangar.resources.runs.workload import Volume

AGENT: Final = "agent"
#: The container that copies the runner into a volume, and that volume.
INJECTOR: Final = "jangar-runner"
#: The self-contained runner in Jangar's image. It works only at this path, in any image.
RUNNER_FOLDER: Final = "/jangar/runner"
#: The variables that name a file of a Secret with NATS credentials. Its other keys are values.
NATS_FILES: Final = ("NATS_CREDS", "NATS_CA", "NATS_CERT", "NATS_KEY")
TERMINATION_LOG: Final = {"JANGAR_TERMINATION_LOG": "/dev/termination-log"}
#: The folders that are empty volumes unless the workload mounts its own there.
SCRATCH_FOLDERS: Final = {"workspace": WORKSPACE, "home": HOME, "tmp": "/tmp"}
RESTRICTIONS: Final = {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}}

#: A volume of the pod, and its entry in a container's `volumeMounts`.
Mount: TypeAlias = tuple[Json, Json]


def confinement(plan: RunPlan) -> Json:
    """Return the resources and security context of the agent, and of what runs before and after.

    All get the same, so that a further step changes neither quota usage nor the QoS class.
    """
    return {"resources": plan.workload.resources.to_json(), "securityContext": RESTRICTIONS}


def trusted_container(name: str, command: list[str], plan: RunPlan, image: str) -> Json:
    """Begin a container of Jangar's own image, which may hold a credential that the agent lacks."""
    return {
        "name": name,
        "image": image,
        "command": ["agent-runner", *command],
        "terminationMessagePolicy": "FallbackToLogsOnError",
        **confinement(plan),
        "securityContext": RESTRICTIONS | {"readOnlyRootFilesystem": True},
    }


def mount(name: str, path: str, source: Json, *, read_only: bool = False) -> Mount:
    place = {"name": name, "mountPath": path} | ({"readOnly": True} if read_only else {})
    return {"name": name, **source}, place


def mount_of(volume: Volume) -> Mount:
    sizing = volume.model_dump(by_alias=True, include={"medium", "size_limit"}, exclude_none=True)
    sources = {
        "pvc": {"persistentVolumeClaim": {"claimName": volume.claim_name}},
        "secret": {"secret": {"secretName": volume.secret_name}},
        "configMap": {"configMap": {"name": volume.config_map_name}},
        "emptyDir": {"emptyDir": sizing},
    }
    return mount(volume.name, volume.mount_path, sources[volume.type], read_only=volume.read_only)


def masking_mounts(prefix: str, secrets: Iterable[str], *, optional: bool = False) -> list[Mount]:
    """Mount Secrets, so that the runner knows which values to mask, or to keep out of a push."""
    options = {"optional": True} if optional else {}
    return [
        mount(
            f"{prefix}-{at}",
            f"{MASKED_SECRETS}/{name}",
            {"secret": {"secretName": name, **options}},
        )
        for at, name in enumerate(secrets)
    ]


def variables(values: Mapping[str, str | None]) -> list[Json]:
    """Return the entries of `env` for the values that are set. The kubelet expands none of them."""
    return [{"name": name, "value": literal(value)} for name, value in values.items() if value]


def secret_variable(name: str, secret: str, key: str, *, optional: bool = False) -> Json:
    reference = {"name": secret, "key": key, **({"optional": True} if optional else {})}
    return {"name": name, "valueFrom": {"secretKeyRef": reference}}


def nats_variables(nats: Iterable[str], secret: str, folder: str) -> list[Json]:
    """Return the variables for a Secret with NATS credentials that is mounted at `folder`."""
    return [
        {"name": name, "value": f"{folder}/{name}"}
        if name in NATS_FILES
        else secret_variable(name, secret, name)
        for name in nats
    ]


def literal(text: str) -> str:
    """Keep the kubelet from reading `$(NAME)` in a variable or an argument."""
    return text.replace("$", "$$")
