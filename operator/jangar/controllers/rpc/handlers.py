"""What the desk does for runs and chat bridges. No errand leaves its subject's namespace."""

import time
from dataclasses import dataclass
from typing import Annotated, Final, TypeAlias

from nats.aio.client import Client
from pydantic import BaseModel, Field, StringConstraints

from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.bus import BusError
from jangar.comms.contracts.runspec import RunIdentity
from jangar.comms.nats import rpc
from jangar.comms.nats.connection import bus_errors
from jangar.comms.nats.inbox import Inbox, Mail, check_text, new_id
from jangar.controllers.runs.hooks.memory import memory_store_of
from jangar.errors import JangarError
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster, parse_all
from jangar.kube.kinds import AGENT_RUN, Json
from jangar.memory import window
from jangar.planning.runtimes.remote import REMOTE_RUNTIMES
from jangar.resources.runs.run import AgentRun

MAX_RECIPIENTS: Final = 20

Id: TypeAlias = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9-]{8,64}$")]
Label: TypeAlias = Annotated[str, StringConstraints(pattern=r"^[^\x00-\x1f]+$", max_length=253)]


class AskRequest(BaseModel):
    id: Id
    to: list[Label] = Field(min_length=1, max_length=MAX_RECIPIENTS)
    text: str
    timeout: int = Field(ge=1, le=3600)


class ReplyRequest(BaseModel):
    id: Id
    #: The uid of the run that asked.
    to: Label
    text: str


class RememberRequest(BaseModel):
    attempt: Label
    text: str


class RecallRequest(BaseModel):
    attempt: Label
    query: str = ""
    tokens: int | None = Field(default=None, ge=1, le=window.MAX_TOKENS)


class ChatMessage(BaseModel):
    to: Label
    sender: Label = Field(alias="from")
    text: str
    id: Id | None = None
    thread: Label | None = None


@dataclass(frozen=True)
class RpcHandlers:
    """Each raises `JangarError`, or pydantic's `ValidationError`, with words for the caller."""

    cluster: Cluster
    client: Client

    async def of_run(self, namespace: str, uid: str, errand: str, body: bytes) -> Json:
        if errand == rpc.BUCKET:
            await JetStreamArtifactStore(self.client).create_bucket(namespace)
            return {}
        if (run := self._in_flight(namespace, uid)) is None:
            raise JangarError("only an AgentRun in flight can do this")
        match errand:
            case "ask":
                return await self._ask(run, AskRequest.model_validate_json(body))
            case "reply":
                return await self._reply(run, ReplyRequest.model_validate_json(body))
            case "remember":
                return await self._remember(run, RememberRequest.model_validate_json(body))
            case "recall":
                return await self._recall(run, RecallRequest.model_validate_json(body))
        raise JangarError("this operator does not know that tool")

    async def of_bridge(self, namespace: str, channel: str, body: bytes) -> Json:
        said = ChatMessage.model_validate_json(body)
        mail = Mail(
            id=said.id or new_id(),
            sender=f"{said.sender} (in {channel})",
            text=said.text,
            via="bridge",
            reply_to=channel,
            thread=said.thread,
        )
        return {"id": mail.id, **await self._post(mail, namespace, [said.to])}

    async def _ask(self, run: AgentRun, question: AskRequest) -> Json:
        mail = Mail(
            id=question.id,
            sender=_name_of(run),
            text=question.text,
            via="ask",
            reply_to=run.uid,
            expires_at=time.time() + question.timeout,
        )
        return await self._post(mail, run.namespace, question.to, but=run.uid)

    async def _reply(self, run: AgentRun, reply: ReplyRequest) -> Json:
        if self._in_flight(run.namespace, reply.to) is None:
            raise JangarError("the run that asked has ended")
        mail = Mail(id=reply.id, sender=_name_of(run), text=check_text(reply.text))
        with bus_errors("pass the answer on"):
            await self.client.publish(rpc.answers(run.namespace, reply.to, mail.id), mail.encode())
        return {}

    async def _remember(self, run: AgentRun, note: RememberRequest) -> Json:
        name, text = _memory_of(run, note.attempt), check_text(note.text)
        try:
            shelf = await memory_store_of(self.cluster, run.namespace, name)
            await shelf.add(run.name, run.uid, "note", text)
        except JangarError as error:
            raise JangarError(f'Memory "{name}": {error}') from error
        return {}

    async def _recall(self, run: AgentRun, query: RecallRequest) -> Json:
        name = _memory_of(run, query.attempt)
        try:
            shelf = await memory_store_of(self.cluster, run.namespace, name)
            found = await shelf.window(query.query, query.tokens or window.DEFAULT_TOKENS)
        except JangarError as error:
            return {"window": "", "entries": [], "warning": f'Memory "{name}": {error}'}
        entries = [
            {"at": each.at.isoformat(), "run": each.run, "kind": each.kind, "text": each.text}
            for each in found
        ]
        return {"window": window.as_text(found), "entries": entries, "warning": None}

    async def _post(self, mail: Mail, namespace: str, names: list[str], but: str = "") -> Json:
        """To each run in flight that has one of the names, or whose Agent has."""
        check_text(mail.text)
        others = [run for run in self._all_in_flight(namespace) if run.uid != but]
        runs = [run for run in others if _names_of(run) & set(names)]
        if len(runs) > MAX_RECIPIENTS:
            raise JangarError(f"that is {len(runs)} runs, and {MAX_RECIPIENTS} is the limit")
        absent = set(names).difference(*map(_names_of, runs))
        problems = [f'no other run of "{name}" is in flight here' for name in sorted(absent)]
        reached = []
        for run in runs:
            try:
                identity = RunIdentity(namespace=namespace, name=run.name, uid=run.uid)
                await Inbox(self.client, identity).post(mail)
                reached.append(_name_of(run))
            except BusError as error:
                problems.append(str(error))
        if not reached:
            raise JangarError("; ".join(problems))
        return {"runs": reached, "problems": problems}

    def _in_flight(self, namespace: str, uid: str) -> AgentRun | None:
        run = self.cluster.run_with_uid(namespace, uid)
        return run if run and not run.is_finished else None

    def _all_in_flight(self, namespace: str) -> list[AgentRun]:
        bodies = [
            body
            for body in self.cluster.caches[AGENT_RUN].active()
            if Key.of(body).namespace == namespace and "finishedAt" not in body.get("status", {})
        ]
        runs = parse_all(AgentRun, bodies)
        return [run for run in runs if run.spec.runtime.type not in REMOTE_RUNTIMES]


def _name_of(run: AgentRun) -> str:
    return f"{run.spec.agent_ref.name}/{run.name}"


def _names_of(run: AgentRun) -> set[str]:
    return {run.name, run.spec.agent_ref.name, _name_of(run)}


def _memory_of(run: AgentRun, attempt: str) -> str:
    """The one that the attempt's plan fixed, and that its Agent therefore allows."""
    for part in run.status.parts():
        if part.runtime_ref and part.runtime_ref.name == attempt and part.plan and part.plan.memory:
            return part.plan.memory
    raise JangarError("this run has no Memory of the type postgres")
