"""The Agent's allowlists, which limit what a user who can only create runs may ask for."""

from collections.abc import Iterator
from itertools import chain
from typing import Final, NamedTuple

from jangar.planning.plan import RunPlan
from jangar.planning.policy import images, placement
from jangar.planning.references import References
from jangar.planning.runtimes.config import JobConfig
from jangar.resources.agent import Agent
from jangar.resources.reasons import Reason, RunError
from jangar.resources.repository import AgentRepository
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.workload import Workload
from jangar.settings.runs import RunSettings

_CONFIG: Final = "spec.runtime.config"
#: For each allowlist, the noun for its entries and the reason that is reported for a violation.
_ALLOWLISTS: Final = {
    "allowedSecrets": ("Secret", Reason.SECRET_NOT_ALLOWED),
    "allowedConfigMaps": ("ConfigMap", Reason.CONFIG_MAP_NOT_ALLOWED),
    "allowedServiceAccounts": ("service account", Reason.SERVICE_ACCOUNT_NOT_ALLOWED),
    "allowedImages": ("image", Reason.IMAGE_NOT_ALLOWED),
    "allowedClaims": ("claim", Reason.CLAIM_NOT_ALLOWED),
    "allowedLabels": ("label", Reason.METADATA_NOT_ALLOWED),
    "allowedAnnotations": ("annotation", Reason.METADATA_NOT_ALLOWED),
    "allowedPriorityClasses": ("priority class", Reason.CLASS_NOT_ALLOWED),
    "allowedRuntimeClasses": ("runtime class", Reason.CLASS_NOT_ALLOWED),
    "allowedNodeLabels": ("node label", Reason.PLACEMENT_NOT_ALLOWED),
    "allowedTaints": ("taint", Reason.PLACEMENT_NOT_ALLOWED),
}


class _Violation(NamedTuple):
    """A value that a field names, but that is not in the allowlist."""

    allowlist: str
    name: str
    field: str

    def refusal(self, agent: Agent, fix: str) -> RunError:
        noun, reason = _ALLOWLISTS[self.allowlist]
        return RunError(
            reason, f'{noun} "{self.name}" is not in the {self.allowlist} of {agent}: {fix}'
        )


def check_access(
    run: AgentRun,
    references: References,
    config: JobConfig,
    settings: RunSettings,
    own: Workload,
) -> None:
    """`own` is the workload that the run would get without asking."""
    agent = references.agent
    for violation in chain(
        _secrets(run, references, config),
        _workload(agent, run.spec.workload, own, settings),
        _account_and_classes(agent, config, settings.runner_service_account),
        _placement(agent, config),
    ):
        raise violation.refusal(agent, f"add it there, or remove it from {violation.field}")


def check_repository_access(
    repository: AgentRepository, plan: RunPlan, references: References, settings: RunSettings
) -> None:
    """What a repository names counts as named by the run, unless the Agent vouches for it."""
    agent, spec, own = references.agent, repository.spec, references.provider.spec.workload
    if vouches_for(agent, repository, plan):
        return
    fix = f'{repository} names it, so add "{repository.name}" to security.allowedRepositories'
    if allows(agent.spec.security.allowed_repositories, repository.name):
        fix = f"{repository} names it only for its own git.url, so remove spec.git.url"
    for violation in chain(
        _named("allowedSecrets", agent.spec.security.allowed_secrets, spec.setup_secrets, ""),
        _workload(agent, spec.workload, own, settings),
        *(_image(agent, each.image, own.image or settings.runner_image) for each in spec.services),
    ):
        raise violation.refusal(agent, fix)


def vouches_for(agent: Agent, repository: AgentRepository, plan: RunPlan) -> bool:
    """Whether the run may use all that the repository names, because it works in that one."""
    is_allowed = allows(agent.spec.security.allowed_repositories, repository.name)
    return is_allowed and plan.git is not None and plan.git.is_at(repository.url)


def allows(allowlist: list[str], name: str) -> bool:
    return "*" in allowlist or name in allowlist


def _named(
    allowlist: str, allowed: list[str], names: list[str], field: str
) -> Iterator[_Violation]:
    return (_Violation(allowlist, name, field) for name in names if not allows(allowed, name))


def _secrets(run: AgentRun, references: References, config: JobConfig) -> Iterator[_Violation]:
    named = {
        "spec.secrets": run.spec.secrets,
        f"{_CONFIG}.imagePullSecrets": config.image_pull_secrets,
    }
    if references.memory and references.overrides_memory:
        named["spec.memoryRef"] = [references.memory.spec.connection.secret_ref.name]
    allowed = references.agent.spec.security.allowed_secrets
    for field, names in named.items():
        yield from _named("allowedSecrets", allowed, names, field)


def _workload(
    agent: Agent, workload: Workload, own: Workload, settings: RunSettings
) -> Iterator[_Violation]:
    security, field = agent.spec.security, "spec.workload.volumes"
    yield from _named("allowedSecrets", security.allowed_secrets, workload.secret_names, field)
    yield from _image(agent, workload.image, own.image or settings.runner_image)
    yield from _claims(agent, workload, own)
    config_maps = [name for name in workload.config_map_names if name not in own.config_map_names]
    yield from _named("allowedConfigMaps", security.allowed_config_maps, config_maps, field)
    for allowlist, allowed, name in (
        ("allowedLabels", security.allowed_labels, "labels"),
        ("allowedAnnotations", security.allowed_annotations, "annotations"),
    ):
        for key, value in sorted(getattr(workload, name).items() - getattr(own, name).items()):
            if not placement.Choice(name, key, value).is_among(allowed):
                yield _Violation(allowlist, f"{key}={value}"[:512], f"spec.workload.{name}")


def _image(agent: Agent, image: str | None, own: str) -> Iterator[_Violation]:
    allowed = agent.spec.security.allowed_images
    if image and allowed is not None:
        is_own = images.full_image_name(image) == images.full_image_name(own)
        if not (is_own or images.is_among(image, allowed)):
            yield _Violation("allowedImages", image, "spec.workload.image")


def _claims(agent: Agent, workload: Workload, own: Workload) -> Iterator[_Violation]:
    """Yield the volume claims that the run may not mount.

    The run may mount the provider's claims without an allowlist entry. If the provider mounts a
    claim read-only, however, the run needs an entry to write to it.
    """
    for volume in workload.volumes:
        if volume.type == "pvc" and (claim := volume.claim_name):
            mounts = [v for v in own.volumes if v.type == "pvc" and v.claim_name == claim]
            is_own = any(volume.read_only or not each.read_only for each in mounts)
            if not (is_own or allows(agent.spec.security.allowed_claims, claim)):
                yield _Violation("allowedClaims", claim, "spec.workload.volumes")


def _account_and_classes(agent: Agent, config: JobConfig, own_account: str) -> Iterator[_Violation]:
    security, defaults = agent.spec.security, agent.spec.defaults
    name = config.service_account
    if name and name != own_account and not allows(security.allowed_service_accounts, name):
        yield _Violation("allowedServiceAccounts", name, _CONFIG)
    name, own = config.priority_class_name, defaults.priority_class_name
    if name and name != own and not allows(security.allowed_priority_classes, name):
        yield _Violation("allowedPriorityClasses", name, f"{_CONFIG}.priorityClassName")
    name, own = config.runtime_class_name, defaults.runtime_class_name
    if name and name != own and not allows(security.allowed_runtime_classes, name):
        yield _Violation("allowedRuntimeClasses", name, f"{_CONFIG}.runtimeClassName")


def _placement(agent: Agent, config: JobConfig) -> Iterator[_Violation]:
    security = agent.spec.security
    for allowlist, allowed, choices in (
        ("allowedNodeLabels", security.allowed_node_labels, placement.chosen_labels(config)),
        ("allowedTaints", security.allowed_taints, placement.tolerated_taints(config)),
    ):
        for choice in choices:
            if allowed is not None and not choice.is_among(allowed):
                yield _Violation(allowlist, str(choice), f"{_CONFIG}.{choice.field}")
