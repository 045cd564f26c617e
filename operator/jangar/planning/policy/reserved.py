"""The paths, variables and Secrets that Jangar reserves. No allowlist lets a run use them."""

import re
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any, Final

from jangar.planning.plan import RunPlan
from jangar.planning.policy.metadata import CHART_LABEL, check_metadata
from jangar.resources.metadata import MANAGED_BY
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.workload import Workload

#: The operator's own mounts are under this folder.
JANGAR_MOUNTS: Final = "/var/run/jangar"
PLAN_MOUNT: Final = f"{JANGAR_MOUNTS}/plan"
#: Each of `spec.secrets` is mounted under here too, so that the runner knows what to mask.
MASKED_SECRETS: Final = f"{JANGAR_MOUNTS}/secrets"
#: No volume may be mounted at, above or below these paths.
_PATHS: Final = (
    *(JANGAR_MOUNTS, "/run/jangar"),  # In many images /var/run is a link to /run.
    *("/jangar", "/usr/local/bin/agent-runner", "/dev/termination-log"),
    *("/etc/ld.so.preload", "/etc/hosts", "/etc/resolv.conf", "/proc"),
)

#: The variables that give the runner its identity, its NATS connection and its budget.
RUNNERS_VARIABLES: Final = re.compile("NATS_.*|JANGAR_.*|AGENT_RUN_SPEC")
#: Variables that change how the runner's process behaves. A Secret's keys become variables of the
#: whole container, so they would reach the runner too.
_PROCESS_VARIABLES: Final = re.compile(
    "WORKFLOW_(NAME|UID|NAMESPACE|STAGE|RUNTIME)|STEP_ID|AGENT_ID|PATH|HOME|TMPDIR|PYTHON[A-Z]+"
    "|LD_.*|GLIBC_TUNABLES|GCONV_PATH|LOCPATH|HOSTALIASES|LOCALDOMAIN|RES_OPTIONS"
    "|OPENSSL_.*|SSL_CERT_(FILE|DIR)|SSLKEYLOGFILE"
)

#: The labels on the Secrets of attempts, of pools, and of the chart's NATS and Postgres.
_OWN_LABELS: Final = frozenset({*MANAGED_BY.items(), CHART_LABEL})


def checked_workload(workload: Workload) -> Workload:
    check_metadata(workload)
    for volume in workload.volumes:
        path = PurePosixPath(volume.mount_path)
        is_plain = volume.mount_path in (str(path), f"{path}/") and ".." not in path.parts
        if volume.name.startswith("jangar-"):
            problem = 'has a name that starts with "jangar-", which is reserved: rename it'
        elif path.root != "/" or not is_plain:
            problem = "needs an absolute mountPath with no ., .. or // in it"
        elif reserved := next((each for each in _PATHS if _overlap(path, each)), None):
            problem = f"overlaps {reserved}, which is reserved: mount it elsewhere"
        else:
            continue
        raise RunError(Reason.INVALID_SPEC, f'volume "{volume.name}" {problem}')
    return workload


def check_secret(plan: RunPlan, secret: Mapping[str, Any]) -> None:
    """Raises `RunError` if a Secret that the plan needs is Jangar's, or sets a reserved variable.

    `secret` is the object as the API server returns it.
    """
    metadata = secret["metadata"]
    name = metadata["name"]
    variables = [*plan.secrets, *plan.setup_secrets]
    chosen = [*variables, *plan.workload.secret_names]
    if plan.git and plan.git.secret_ref:
        chosen.append(plan.git.secret_ref.name)
    if name in chosen and not _OWN_LABELS.isdisjoint(metadata.get("labels", {}).items()):
        raise RunError(
            Reason.SECRET_NOT_ALLOWED,
            f'Secret "{name}" holds the credentials of an attempt, a pool or Jangar itself, '
            "which no allowedSecrets covers: name a Secret of your own",
        )
    for key in secret.get("data", {}) if name in variables else ():
        if RUNNERS_VARIABLES.fullmatch(key) or _PROCESS_VARIABLES.fullmatch(key):
            field = "spec.secrets" if name in plan.secrets else "setupSecrets"
            other_way = ", or mount the Secret as a volume" if name in plan.secrets else ""
            raise RunError(
                Reason.SECRET_NOT_ALLOWED,
                f'Secret "{name}" in {field} would set {key}, which steers the runner: '
                f"rename the key{other_way}",
            )


def check_config_map(plan: RunPlan, config_map: Mapping[str, Any]) -> None:
    """Raises `RunError` if the plan mounts one of Jangar's own, such as another run's plan."""
    metadata = config_map["metadata"]
    is_own = not _OWN_LABELS.isdisjoint(metadata.get("labels", {}).items())
    if is_own and metadata["name"] in plan.workload.config_map_names:
        raise RunError(
            Reason.CONFIG_MAP_NOT_ALLOWED,
            f'ConfigMap "{metadata["name"]}" is Jangar\'s own, which no allowedConfigMaps covers: '
            "name one of your own",
        )


def _overlap(path: PurePosixPath, other: str) -> bool:
    return path.is_relative_to(other) or PurePosixPath(other).is_relative_to(path)
