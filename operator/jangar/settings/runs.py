"""The settings that shape a run's plan and its Job. `jangar render` reads them too."""

from importlib.metadata import version
from typing import Annotated, Final, Literal, TypeAlias

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from jangar.comms.contracts.runspec import DEFAULT_CAPS, CapsSpec
from jangar.resources.base import Name, Seconds
from jangar.resources.policy import PolicySpec
from jangar.settings.network import NetworkSettings
from jangar.settings.prices import PriceTable

DAY = 86_400
_IMAGE_USER: Final = 65532
_MAX_ID: Final = 2**31 - 1


def _check_id(given: object, parse: ValidatorFunctionWrapHandler) -> object:
    try:
        return parse(given)
    except ValueError:
        raise ValueError(f'expected a number from 1 to {_MAX_ID}, or "cluster"') from None


#: The id of a user or group, or "cluster" for the one that the cluster assigns.
PodId: TypeAlias = Annotated[
    Annotated[int, Field(ge=1, le=_MAX_ID)] | Literal["cluster"], WrapValidator(_check_id)
]


class RunSettings(NetworkSettings):
    runner_image: str = Field(
        default=f"jangar:{version('jangar')}",
        description="The image that holds `agent-runner`, and of runs that name no other.",
    )
    runner_service_account: Name = Field(
        default="default",
        description="The service account of runs that name none. Its token is not mounted.",
    )
    agent_run_as_user: PodId = Field(
        default=_IMAGE_USER,
        description="The `runAsUser` of agents' pods, or `cluster` to "
        "[leave it to the cluster](restricted-clusters.md#openshift).",
    )
    agent_run_as_group: PodId = Field(
        default=_IMAGE_USER, description="The `runAsGroup` of agents' pods, or `cluster`."
    )
    agent_fs_group: PodId = Field(
        default=_IMAGE_USER, description="The `fsGroup` of agents' pods, or `cluster`."
    )
    base_url: str | None = Field(
        default=None, description="Where agents reach the API, given to them as `JANGAR_BASE_URL`."
    )
    default_memory: Name | None = Field(
        default=None,
        description="The Memory that a run gets when nothing else names one, if its namespace "
        "has one of this name.",
    )
    default_policy: PolicySpec | None = Field(
        default=None,
        description="The `spec` of a [policy](policy.md) for every namespace, as JSON.",
    )
    artifact_retention_seconds: Seconds = Field(
        default=7 * DAY, ge=1, description="How long artifacts and agents' logs are kept."
    )
    attempt_message_bytes: int = Field(
        default=DEFAULT_CAPS["messageBytes"],
        ge=2**20,
        lt=2**53,
        description="The [cap](runner.md#caps) on the messages of one attempt, together.",
    )
    attempt_messages_per_second: int = Field(
        default=DEFAULT_CAPS["messagesPerSecond"],
        ge=10,
        lt=2**53,
        description="An attempt that says more is slowed down.",
    )
    attempt_message_bytes_per_second: int = Field(
        default=DEFAULT_CAPS["messageBytesPerSecond"],
        ge=2**16,
        lt=2**53,
        description="An attempt that says more bytes is slowed down.",
    )
    attempt_artifact_bytes: int = Field(
        default=DEFAULT_CAPS["artifactBytes"],
        ge=2**20,
        lt=2**53,
        description="The cap on the artifacts of one attempt, together.",
    )
    attempt_artifact_bytes_per_second: int = Field(
        default=DEFAULT_CAPS["artifactBytesPerSecond"],
        ge=2**20,
        lt=2**53,
        description="How fast an attempt stores its artifacts.",
    )
    model_prices: PriceTable = Field(
        default={},
        description="For agents that report no cost: the [prices](budgets.md#prices) of models.",
    )
    job_ttl_seconds: Seconds = Field(
        default=3600, description="How long a finished Job and its pod stay, unless the run says."
    )
    start_grace_seconds: Seconds = Field(
        default=300,
        description="How long a pod may be kept from starting before its run fails. A pod with no "
        "known obstacle, such as one that pulls a large image, gets six times as long.",
    )

    @property
    def caps(self) -> CapsSpec:
        return {
            "messageBytes": self.attempt_message_bytes,
            "messagesPerSecond": self.attempt_messages_per_second,
            "messageBytesPerSecond": self.attempt_message_bytes_per_second,
            "artifactBytes": self.attempt_artifact_bytes,
            "artifactBytesPerSecond": self.attempt_artifact_bytes_per_second,
        }
