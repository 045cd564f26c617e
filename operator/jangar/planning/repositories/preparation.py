"""Planning the services, the setup and the cache with which a workspace is prepared."""

import hashlib
import json
import posixpath
from typing import Final

from jangar.comms.contracts.runspec import HOME, WORKSPACE
from jangar.comms.contracts.setup import CACHE_SUFFIX, SetupSpec
from jangar.planning.git.repository import canonical_url, check_ref_names, checked_url
from jangar.planning.plan import RunPlan
from jangar.planning.policy.images import full_image_name
from jangar.planning.policy.reserved import MASKED_SECRETS, checked_workload
from jangar.planning.repositories.plan import CachePlan, RepositoryPlan, SetupPlan
from jangar.resources.reasons import Reason, RunError
from jangar.resources.repository import AgentRepository
from jangar.resources.runs.workload import Volume
from jangar.settings.runs import RunSettings

#: The key of the plan's ConfigMap that holds the `SetupSpec`.
SETUP_SPEC_KEY: Final = "setup.json"
#: These folders are the same in the setup's container and in the agent's.
_SHARED_FOLDERS: Final = (WORKSPACE, HOME, "/tmp")


def check_repository(repository: AgentRepository) -> None:
    """Raises `RunError` for what no run could use."""
    spec = repository.spec
    try:
        checked_url(spec.git.url)
        check_ref_names(spec.git)
        checked_workload(spec.workload)
        _check_preparation(repository)
    except RunError as error:
        raise RunError(error.cause.reason, f"{repository}: {error}") from error


def plan_repository(
    repository: AgentRepository, plan: RunPlan, settings: RunSettings
) -> RepositoryPlan:
    spec = repository.spec
    setup = SetupPlan(
        secrets=list(dict.fromkeys(spec.setup_secrets)),
        timeout_seconds=spec.setup_timeout_seconds,
        cache=_plan_cache(repository, plan, settings) if spec.cache else None,
    )
    return RepositoryPlan(
        name=repository.name,
        services=spec.services,
        setup=setup if spec.setup else None,
        has_checks=bool(spec.checks),
    )


def setup_files(
    repository: AgentRepository, plan: RunPlan, settings: RunSettings
) -> dict[str, str]:
    if (setup := plan.setup) is None:
        return {}
    spec: SetupSpec = {
        "commands": repository.spec.setup,
        "env": {each.name: each.value for each in repository.spec.env},
        "timeoutSeconds": setup.timeout_seconds,
        "maskPaths": [f"{MASKED_SECRETS}/{name}" for name in setup.secrets],
        "volumes": [each.mount_path for each in setup_volumes(plan)],
    }
    if setup.cache and (cache := repository.spec.cache):
        spec["cache"] = {
            "namespace": plan.namespace,
            "runUid": plan.uid,
            "owner": setup.cache.owner,
            "paths": cache.paths,
            "keyFiles": cache.key_files,
            "isWritable": setup.cache.is_writable,
            "maxBytes": settings.attempt_artifact_bytes,
            "bytesPerSecond": settings.attempt_artifact_bytes_per_second,
            "retentionSeconds": settings.artifact_retention_seconds,
        }
    return {SETUP_SPEC_KEY: json.dumps(spec, ensure_ascii=False, sort_keys=True)}


def setup_volumes(plan: RunPlan) -> list[Volume]:
    """The setup gets none of the agent's Secrets, since any of them may hold the model's key."""
    return [each for each in plan.workload.volumes if each.type != "secret"]


def _plan_cache(repository: AgentRepository, plan: RunPlan, settings: RunSettings) -> CachePlan:
    """All that a run can change about its setup is in the owner, so it can spoil no other cache."""
    assert plan.git
    volumes = setup_volumes(plan)
    inputs = [
        repository.name,
        repository.spec.model_dump(include={"setup", "setup_secrets", "env", "cache"}),
        canonical_url(plan.git.url),
        [plan.git.submodules, plan.git.lfs],
        full_image_name(plan.workload.image or settings.runner_image),
        [each.to_json() for each in volumes],
    ]
    digest = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()
    # A claim may hold what an agent left there, which the setup would then take for its own.
    has_claim = any(each.type == "pvc" and not each.read_only for each in volumes)
    return CachePlan(owner=digest[:32] + CACHE_SUFFIX, is_writable=not has_claim)


def _check_preparation(repository: AgentRepository) -> None:
    spec = repository.spec
    names = [service.name for service in spec.services]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise _invalid(f'two services are called "{twice}": rename one')
    if not spec.setup and (spec.cache or spec.setup_secrets):
        raise _invalid(f"{'cache' if spec.cache else 'setupSecrets'} is for setup: add commands")
    for field, patterns in (
        ("protectedPaths", spec.protected_paths),
        ("cache.keyFiles", spec.cache.key_files if spec.cache else []),
    ):
        for pattern in patterns:
            if not pattern.isprintable() or pattern.startswith(("#", "./", "../")):
                example = 'write it as in .gitignore, such as "/deploy/" or "*.lock"'
                raise _invalid(
                    f"{field} has {json.dumps(pattern)}, which matches nothing: {example}"
                )
    mounts = [each.mount_path.rstrip("/") for each in spec.workload.volumes]
    for path in spec.cache.paths if spec.cache else ():
        expanded = HOME + path[1:] if path == "~" or path.startswith("~/") else path
        whole = posixpath.normpath(posixpath.join(WORKSPACE, expanded))
        is_inside = any(whole.startswith(f"{each}/") for each in (*_SHARED_FOLDERS, *mounts))
        is_usable = is_inside or (whole in mounts and whole not in _SHARED_FOLDERS)
        if not (is_usable and path.isprintable()) or ".git" in whole.split("/") or "*" in path:
            raise _invalid(
                f"cache.paths has {json.dumps(path)}: name a file or folder, with no *, inside the "
                "workspace, ~, /tmp or a volume, and outside .git"
            )


def _invalid(message: str) -> RunError:
    return RunError(Reason.INVALID_SPEC, message)
