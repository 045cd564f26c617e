"""Joins stored conversations with the AgentRuns that exist: their states, and finding by name."""

from collections.abc import Sequence
from itertools import islice
from typing import Final

from jangar.kube.errors import KubeError
from jangar.transcripts.query.conversations import Conversation, ConversationState, NamedRun
from jangar.transcripts.store.parsing import MAX_NAME_CHARACTERS
from jangar.transcripts.store.storable import storable_text
from jangar.web.context import RequestContext
from jangar.web.runs.views import Run

_MAX_NAMED_RUNS: Final = 5
#: Less than this is a part of too many names to mean one.
_MIN_NAME_CHARACTERS: Final = 3
_MAX_NAME_PARTS: Final = 8


async def with_states(
    context: RequestContext, conversations: Sequence[Conversation]
) -> list[Conversation]:
    """The states stay unknown while Kubernetes cannot be asked, because the store still can."""
    if not conversations or (runs := await _runs(context, None)) is None:
        return list(conversations)
    uids = {each.uid for each in conversations}
    states = {(run.namespace, run.uid): _state_of(run) for run in runs if run.uid in uids}
    absent = [each for each in conversations if (each.namespace, each.uid) not in states]
    for key in await context.transcripts.conversations.of_agent_runs(absent):
        states[key] = "deleted"
    return [
        each.model_copy(update={"state": states.get((each.namespace, each.uid), "outside")})
        for each in conversations
    ]


async def runs_named(
    context: RequestContext, namespaces: frozenset[str] | None, text: str
) -> list[NamedRun]:
    """Returns a few runs whose names have each part of the text, with the exact name first.

    A run that has said nothing yet is only in Kubernetes, and a deleted one only in the store.
    """
    parts = [part for each in storable_text(text).split() if (part := each.strip('"*'))]
    name = " ".join(parts)
    if not _MIN_NAME_CHARACTERS <= len(name) <= MAX_NAME_CHARACTERS or parts[_MAX_NAME_PARTS:]:
        return []
    conversations = context.transcripts.conversations
    stored, more = await conversations.recent(namespaces, _MAX_NAMED_RUNS, parts)
    if more:
        stored = (await conversations.named(namespaces, name))[:_MAX_NAMED_RUNS] + stored
    lowered = name.lower().split()
    existing = [run for run in await _runs(context, namespaces) or () if _has(run, lowered)]
    existing.sort(key=lambda run: run.name != name)
    found = [_named(run, _state_of(run)) for run in existing[:_MAX_NAMED_RUNS]]
    found += [_named(each, each.state) for each in await with_states(context, stored)]
    found.sort(key=lambda run: run.name != name)
    distinct = {(run.namespace, run.uid): run for run in found}
    return list(islice(distinct.values(), _MAX_NAMED_RUNS))


async def _runs(context: RequestContext, namespaces: frozenset[str] | None) -> list[Run] | None:
    try:
        await context.services.runs.all()
    except KubeError:
        return None
    return [run for _, run in context.services.runs.newest_first(namespaces)]


def _has(run: Run, parts: list[str]) -> bool:
    return all(
        part in (f"{run.namespace}/{run.name}" if "/" in part else run.name) for part in parts
    )


def _state_of(run: Run) -> ConversationState:
    return "finished" if run.is_finished else "live"


def _named(run: Run | Conversation, state: ConversationState | None) -> NamedRun:
    return NamedRun(namespace=run.namespace, name=run.name, uid=run.uid, state=state)
