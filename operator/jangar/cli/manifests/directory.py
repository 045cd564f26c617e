"""Loads manifest files, so that runs can be planned from them without a cluster."""

import base64
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from jangar.cli.manifests.documents import Document, read_documents
from jangar.cli.terminal import progress
from jangar.errors import JangarError
from jangar.planning.plan import RunPlan
from jangar.planning.policy.rules import Policies, denial
from jangar.planning.references import ResourceLookup, ResourceT
from jangar.planning.runtimes.pool import plan_workers
from jangar.planning.workflow.steps import plan_any
from jangar.resources.base import API_VERSION, GROUP, field_path
from jangar.resources.catalog import KINDS, AnyResource
from jangar.resources.pool import AgentPool
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.run import AgentRun
from jangar.settings.runs import RunSettings

_MODELS = {model.__name__: model for model in KINDS}


class Manifests(ResourceLookup):
    def __init__(self, paths: Sequence[Path], namespace: str | None) -> None:
        self._namespace = namespace or "default"
        self._resources: dict[tuple[type[AnyResource], str, str], AnyResource] = {}
        self._data_documents: dict[tuple[str, str, str], Document] = {}
        self._runs: dict[str, tuple[AgentRun, Document]] = {}
        for document in read_documents(paths):
            for item in _flatten_lists(document):
                self._add(item)

    def find(self, kind: type[ResourceT], namespace: str, name: str) -> ResourceT | None:
        found = self._resources.get((kind, namespace, name))
        return found if isinstance(found, kind) else None

    def find_all(self, kind: type[ResourceT], namespace: str) -> list[ResourceT]:
        return [
            r for r in self._resources.values() if isinstance(r, kind) and r.namespace == namespace
        ]

    def data(self, kind: str, namespace: str, name: str) -> dict[str, str] | None:
        """Returns the data of a Secret or ConfigMap, or None if it is not in the files."""
        if (document := self._data_documents.get((kind, namespace, name))) is None:
            return None
        try:
            data = document.body.get("data") or {}
            if kind == "Secret":
                data = {key: base64.b64decode(value).decode() for key, value in data.items()}
            return {k: str(v) for k, v in (data | (document.body.get("stringData") or {})).items()}
        except (AttributeError, TypeError, ValueError):
            raise document.error(f'the data of {kind} "{name}" cannot be read as text') from None

    @property
    def has_runs(self) -> bool:
        return bool(self._runs)

    def pools(self, settings: RunSettings) -> list[tuple[AgentPool, RunPlan]]:
        """Returns each AgentPool with the plan for its workers."""
        pools = (each for each in self._resources.values() if isinstance(each, AgentPool))
        return [(pool, plan_workers(pool, self, settings)) for pool in pools]

    def plans(self, settings: RunSettings) -> list[RunPlan]:
        """Plans each AgentRun, or each step of a workflow, as the operator would."""
        if not self._runs:
            raise JangarError("there is no AgentRun among the files: add one")
        plans = []
        for run, document in self._runs.values():
            try:
                planned = plan_any(run, self, settings)
                self._check_policies(run, planned.plan, settings)
            except RunError as error:
                raise document.error(f"{run}: {error.cause.reason}: {error}") from None
            for warning in planned.warnings:
                progress(f"warning: {warning}")
            plans += planned.workloads
        return plans

    def _check_policies(self, run: AgentRun, plan: RunPlan, settings: RunSettings) -> None:
        """Prints the policies' decision. Raises `RunError` if they deny the run."""
        policies = Policies.of(self, run.namespace, settings.default_policy)
        verdict = policies.verdict(plan)
        if verdict and verdict.rule.decision == "deny":
            raise RunError(Reason.POLICY_DENIED, denial(verdict))
        if policies.all:
            decision = f"{verdict.rule.decision}, by {verdict}" if verdict else "allow"
            progress(f"policy: {run}: {decision}")

    def _add(self, document: Document) -> None:
        kind, version = document.body["kind"], str(document.body.get("apiVersion"))
        metadata = document.body.get("metadata")
        if not isinstance(metadata, dict):
            raise document.error("metadata: an object needs a name there")
        namespace = str(metadata.get("namespace") or self._namespace)
        if kind in ("Secret", "ConfigMap"):
            self._data_documents[kind, namespace, str(metadata.get("name"))] = document
        elif kind in _MODELS and version != API_VERSION:
            raise document.child("apiVersion").error(f"apiVersion: a {kind} needs {API_VERSION}")
        elif kind in _MODELS:
            resource = _validate(_MODELS[kind], document, namespace)
            self._resources[type(resource), namespace, resource.name] = resource
            if isinstance(resource, AgentRun):
                self._runs[resource.uid] = resource, document
        elif version.startswith(GROUP):
            raise document.child("kind").error(f"kind: {kind} is none of {', '.join(_MODELS)}")


def _flatten_lists(document: Document) -> Iterator[Document]:
    body = document.body
    if isinstance(body, list):
        for at in range(len(body)):
            yield from _flatten_lists(document.child(at))
    elif not isinstance(body, dict) or not isinstance(body.get("kind"), str):
        raise document.error("this is not a Kubernetes object: it has no kind")
    elif not body["kind"].endswith("List"):
        yield document
    elif body.get("items"):
        yield from _flatten_lists(document.child("items"))


def _validate(model: type[AnyResource], document: Document, namespace: str) -> AnyResource:
    given = document.body["metadata"]
    name = given.get("name") or (
        f"{given['generateName']}xxxxx" if "generateName" in given else None
    )
    # Derived from the name, so that the same files always render the same Job.
    uid = given.get("uid") or str(uuid.uuid5(uuid.NAMESPACE_URL, f"{namespace}/{name}"))
    labels = _without_nulls(given.get("labels") or {})  # Policies match on labels.
    fields = {
        "metadata": {"name": name, "namespace": namespace, "uid": uid, "labels": labels},
        "spec": _without_nulls(document.body.get("spec")),
    }
    try:
        return model.model_validate(fields, strict=True, extra="forbid", by_name=False)
    except ValidationError as error:
        first_error = error.errors()[0]
        problem = first_error["msg"].removeprefix("Value error, ")
        if first_error["type"] == "string_type" and isinstance(first_error["input"], int | float):
            problem = "this must be a string: put it in quotes"
        elif first_error["type"] == "extra_forbidden":
            problem = "there is no such field"
        raise document.child(*first_error["loc"]).error(
            f"{field_path(first_error['loc'])}: {problem}"
        ) from None


def _without_nulls(value: Any, key: str = "") -> Any:
    """Drops null fields as the API server does. It keeps those in `config`, which has no schema."""
    if isinstance(value, list):
        return [_without_nulls(item) for item in value]
    if isinstance(value, dict) and key != "config":
        return {str(k): _without_nulls(v, k) for k, v in value.items() if v is not None}
    return value
