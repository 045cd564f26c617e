"""Handles the requests of runs and chat bridges, each within the namespace of its subject."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Final, Literal, TypeAlias

from nats.aio.client import Client
from pydantic import BaseModel, Field, StringConstraints

from jangar.clock import Clock
from jangar.comms.artifacts.address import ObjectAddress
from jangar.comms.artifacts.store import MAX_KEY_BYTES, ArtifactStore, ObjectMissing
from jangar.comms.bus import BusError
from jangar.comms.contracts.checkpoint import checkpoint_key
from jangar.comms.contracts.runspec import RunIdentity
from jangar.comms.nats import rpc
from jangar.comms.nats.connection import bus_errors
from jangar.comms.nats.inbox import Inbox, Mail, check_text, new_id
from jangar.comms.nats.rpc_replies import (
    AskReply,
    BridgeReply,
    RecalledEntry,
    RecallReply,
    RpcReply,
)
from jangar.controllers.rpc.images import Images
from jangar.controllers.rpc.questions import update_attempt
from jangar.controllers.runs.hooks.memory import memory_store_of
from jangar.errors import JangarError
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster, parse_all
from jangar.kube.kinds import AGENT_RUN
from jangar.memory import window
from jangar.planning import questions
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


class QuestionRequest(BaseModel):
    attempt: Label
    text: str


class AnsweredRequest(BaseModel):
    attempt: Label


class ImageRequest(BaseModel):
    index: int = Field(ge=0)
    offset: int = Field(ge=0)


class DiscardRequest(BaseModel):
    attempt: Label
    #: The first object of the newest checkpoint, without the attempt's key.
    before: Literal["changes", "archive"]


class DiscardCacheRequest(BaseModel):
    #: The key of the cache's newest version.
    key: str = Field(max_length=MAX_KEY_BYTES)


class ChatMessage(BaseModel):
    to: Label
    sender: Label = Field(alias="from")
    text: str
    id: Id | None = None
    thread: Label | None = None


@dataclass(frozen=True)
class RpcHandlers:
    """The request handlers. The text of a `JangarError` or `ValidationError` goes to the caller."""

    cluster: Cluster
    client: Client
    artifacts: ArtifactStore
    clock: Clock
    images: Images | None = None

    async def handle_run_request(
        self, namespace: str, uid: str, method: str, body: bytes
    ) -> RpcReply:
        if method == rpc.BUCKET:
            await self.artifacts.create_bucket(namespace)
            return RpcReply()
        if method == rpc.DISCARD:
            return await self._discard(namespace, uid, DiscardRequest.model_validate_json(body))
        if (run := self._active_run(namespace, uid)) is None:
            raise JangarError("only an AgentRun in flight can do this")
        match method:
            case rpc.DISCARD_CACHE:
                return await self._discard_cache(run, DiscardCacheRequest.model_validate_json(body))
            case "ask":
                return await self._ask(run, AskRequest.model_validate_json(body))
            case "reply":
                return await self._reply(run, ReplyRequest.model_validate_json(body))
            case "remember":
                return await self._remember(run, RememberRequest.model_validate_json(body))
            case "recall":
                return await self._recall(run, RecallRequest.model_validate_json(body))
            case rpc.QUESTION:
                return await self._question(run, QuestionRequest.model_validate_json(body))
            case rpc.ANSWERED:
                return await self._answered(run, AnsweredRequest.model_validate_json(body))
            case rpc.IMAGE if self.images:
                wanted = ImageRequest.model_validate_json(body)
                return await self.images.part_of(run, wanted.index, wanted.offset)
        raise JangarError("this operator does not know that tool")

    async def handle_bridge_message(self, namespace: str, channel: str, body: bytes) -> BridgeReply:
        message = ChatMessage.model_validate_json(body)
        mail = Mail(
            id=message.id or new_id(),
            sender=f"{message.sender} (in {channel})",
            text=message.text,
            via="bridge",
            reply_to=channel,
            thread=message.thread,
        )
        posted = await self._deliver(mail, namespace, [message.to])
        return BridgeReply(mail.id, posted.runs, posted.problems)

    async def _discard(self, namespace: str, uid: str, request: DiscardRequest) -> RpcReply:
        # An outside workflow chooses its own uid, and must not be able to name a run's key with it.
        if self.cluster.run_with_uid(namespace, uid) is None:
            raise JangarError("only an AgentRun has checkpoints")
        key = f"{checkpoint_key(uid, request.attempt)}/{request.before}"
        with suppress(ObjectMissing):  # It is in S3, where each checkpoint replaces the last.
            await self.artifacts.discard_older(namespace, key)
        return RpcReply()

    async def _discard_cache(self, run: AgentRun, request: DiscardCacheRequest) -> RpcReply:
        if not ObjectAddress.of(run.namespace, request.key).is_cache:
            raise JangarError("that object is no cache")
        with suppress(ObjectMissing):  # It is in S3, where the earlier ones expire.
            await self.artifacts.discard_older(run.namespace, request.key)
        return RpcReply()

    async def _ask(self, run: AgentRun, question: AskRequest) -> AskReply:
        mail = Mail(
            id=question.id,
            sender=_name_of(run),
            text=question.text,
            via="ask",
            reply_to=run.uid,
            expires_at=self.clock.now().timestamp() + question.timeout,
        )
        return await self._deliver(mail, run.namespace, question.to, exclude_uid=run.uid)

    async def _reply(self, run: AgentRun, reply: ReplyRequest) -> RpcReply:
        if self._active_run(run.namespace, reply.to) is None:
            raise JangarError("the run that asked has ended")
        mail = Mail(id=reply.id, sender=_name_of(run), text=check_text(reply.text))
        with bus_errors("pass the answer on"):
            await self.client.publish(rpc.answers(run.namespace, reply.to, mail.id), mail.encode())
        return RpcReply()

    async def _question(self, run: AgentRun, request: QuestionRequest) -> RpcReply:
        ask = partial(questions.ask, text=check_text(request.text), now=self.clock.now())
        await update_attempt(self.cluster, run, request.attempt, ask)
        return RpcReply()

    async def _answered(self, run: AgentRun, request: AnsweredRequest) -> RpcReply:
        close = partial(questions.close, now=self.clock.now())
        await update_attempt(self.cluster, run, request.attempt, close)
        return RpcReply()

    async def _remember(self, run: AgentRun, note: RememberRequest) -> RpcReply:
        name, text = _memory_of(run, note.attempt), check_text(note.text)
        try:
            store = await memory_store_of(self.cluster, run.namespace, name)
            await store.add(run.name, run.uid, "note", text)
        except JangarError as error:
            raise JangarError(f'Memory "{name}": {error}') from error
        return RpcReply()

    async def _recall(self, run: AgentRun, query: RecallRequest) -> RecallReply:
        name = _memory_of(run, query.attempt)
        try:
            store = await memory_store_of(self.cluster, run.namespace, name)
            found = await store.window(query.query, query.tokens or window.DEFAULT_TOKENS)
        except JangarError as error:
            return RecallReply(warning=f'Memory "{name}": {error}')
        entries = [
            RecalledEntry(each.at.isoformat(), each.run, each.kind, each.text) for each in found
        ]
        return RecallReply(window.as_text(found), entries)

    async def _deliver(
        self, mail: Mail, namespace: str, names: list[str], exclude_uid: str = ""
    ) -> AskReply:
        """Delivers the mail to each active run whose name, or whose Agent's name, is in `names`."""
        check_text(mail.text)
        others = [run for run in self._active_runs(namespace) if run.uid != exclude_uid]
        runs = [run for run in others if _names_of(run) & set(names)]
        if len(runs) > MAX_RECIPIENTS:
            raise JangarError(f"that is {len(runs)} runs, and {MAX_RECIPIENTS} is the limit")
        absent = set(names).difference(*map(_names_of, runs))
        problems = [f'no other run of "{name}" is in flight here' for name in sorted(absent)]
        reached = []
        for run in runs:
            try:
                identity = RunIdentity(namespace=namespace, name=run.name, uid=run.uid)
                await Inbox(self.client, identity, self.clock).post(mail)
                reached.append(_name_of(run))
            except BusError as error:
                problems.append(str(error))
        if not reached:
            raise JangarError("; ".join(problems))
        return AskReply(reached, problems)

    def _active_run(self, namespace: str, uid: str) -> AgentRun | None:
        run = self.cluster.run_with_uid(namespace, uid)
        return run if run and not run.is_finished else None

    def _active_runs(self, namespace: str) -> list[AgentRun]:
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
    """Returns the name of the attempt's Memory. Planning has checked that the Agent may use it."""
    for part in run.status.parts():
        if part.runtime_ref and part.runtime_ref.name == attempt and part.plan and part.plan.memory:
            return part.plan.memory
    raise JangarError("this run has no Memory of the type postgres")
