"""Parses an AgentRun from the cluster. It can be invalid if another version's CRD accepted it."""

from pydantic import ValidationError

from jangar.errors import JangarError
from jangar.kube.kinds import Json
from jangar.resources.base import describe
from jangar.resources.runs.run import AgentRun


def parse_run(body: Json) -> AgentRun:
    try:
        return AgentRun.model_validate(body)
    except ValidationError as error:
        name = body["metadata"]["name"]
        raise JangarError(f'AgentRun "{name}" is malformed: {describe(error)}') from None
