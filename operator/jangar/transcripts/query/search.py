"""Full-text search, newest first, at a cost that depends on the results and not the table's size.

A GIN index cannot return its matches newest first, so for a common word it would read them all. The
search therefore scans the newest messages, then ever larger spans of older ones, and stops when the
page is full.
"""

from dataclasses import replace
from typing import Any

from pydantic import BaseModel, Field

from jangar.pacing import pause
from jangar.transcripts.query.conversations import NamedRun
from jangar.transcripts.query.stored import (
    TABLE,
    MessageScope,
    StoredMessage,
    list_messages,
    newest_position,
)
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.indexing import INDEXED_CHARACTERS, SEPARATOR
from jangar.transcripts.store.shown_text import shown_texts
from jangar.transcripts.store.words import WordQuery

_FIRST_SPAN = 2_000
_SPAN_GROWTH = 16
#: A hit only has to identify a message, so it includes at most this much of the content.
_HIT_CHARACTERS = 2_000
#: Messages are read this much at a time, and an answer stops once its hits weigh as much.
_BATCH_BYTES = 2 * 2**20
_IN_SPAN = f"SELECT position FROM {TABLE} WHERE position > %(bottom)s AND position <= %(top)s"
_CONTENT = f"left(content, {INDEXED_CHARACTERS})"
_ALL_TEXT = f"{_CONTENT} || chr({ord(SEPARATOR)}) || coalesce(shown_text, '')"


class Hit(BaseModel):
    message: StoredMessage
    snippet: str
    highlights: list[tuple[int, int]] = Field(
        description="The [start, end) of each match in the snippet, in UTF-16 code units."
    )


class Hits(BaseModel):
    hits: list[Hit]
    next: int | None = Field(description="Pass it as `before` to get more results.")
    line: str | None = Field(
        None, description="If no message has all of a pasted text, its line that the hits have."
    )
    runs: list[NamedRun] = Field(
        [], description="The runs whose names match. Only the first page has them."
    )


async def search(
    database: Database, scope: MessageScope, query: WordQuery, limit: int, before: int | None = None
) -> Hits:
    query, positions = await _first_to_match(database, scope, query, limit + 1, before)
    hits: list[Hit] = []
    unread, weight = positions[:limit], 0
    while unread and weight < _BATCH_BYTES:
        found = await list_messages(
            database,
            "position = ANY(%(positions)s::bigint[])",
            {"positions": unread},
            "position DESC",
            limit,
            max_bytes=_BATCH_BYTES,
            characters=INDEXED_CHARACTERS,
        )
        for message in found.messages:
            texts = shown_texts(message.content, message.kind, message.attrs)
            snippet, highlights = query.snippet(texts)
            # Only `attrs` can make a hit heavy.
            weight += max(0, message.weight - len(message.content.encode()))
            message.truncated |= len(message.content) > _HIT_CHARACTERS
            message.content = message.content[:_HIT_CHARACTERS]
            hits.append(Hit(message=message, snippet=snippet, highlights=highlights))
            await pause()
        unread = [each for each in unread if found.has_more and each < hits[-1].message.position]
    if unread:
        return Hits(hits=hits, next=hits[-1].message.position, line=query.line)
    last = positions[limit - 1] if len(positions) > limit else None
    return Hits(hits=hits, next=last, line=query.line)


async def _first_to_match(
    database: Database, scope: MessageScope, query: WordQuery, limit: int, before: int | None
) -> tuple[WordQuery, list[int]]:
    """Returns the query or else its first fallback that matches, which is the same on each page."""
    for each in (query, *query.fallbacks):
        if positions := await _matching_positions(database, scope, each, limit, before):
            return each, positions
        if before and query.fallbacks and await _matching_positions(database, scope, each, 1, None):
            return each, []
    return query, []


async def _matching_positions(
    database: Database, scope: MessageScope, query: WordQuery, limit: int, before: int | None
) -> list[int]:
    top = await newest_position(database, before)
    positions: list[int] = []
    span = _FIRST_SPAN
    matches, values = _condition(query)
    while top > 0 and len(positions) < limit:
        found = (_scan_query if span == _FIRST_SPAN else _index_query)(scope, matches)
        rows = await database.fetch(
            f"WITH found AS {found} SELECT * FROM found ORDER BY position DESC LIMIT %(limit)s",
            scope.values
            | {"top": top, "bottom": top - span, "limit": limit - len(positions)}
            | values,
        )
        positions += [row["position"] for row in rows]
        if len(positions) < limit:
            # Positions jump at each restart of Postgres, so go on from the next that exists.
            top, span = await newest_position(database, top - span + 1), span * _SPAN_GROWTH
    return positions


def _condition(query: WordQuery) -> tuple[str, dict[str, Any]]:
    """Returns the condition that a matching message meets, and its values."""
    matches = "words @@ %(words)s::tsquery"
    values = {"words": query.tsquery, "phrases": query.phrases}
    if query.other_words:
        # IS TRUE keeps these from the index, where each word would cost a scan of its own.
        matches += " AND (words @@ %(others)s::tsquery) IS TRUE"
        values["others"] = " & ".join(f"'{word}'" for word in query.other_words)
    if query.phrases:
        matches += f" AND ({_ALL_TEXT}) ~ ALL(%(phrases)s::text[])"
    if literal := query.literal:
        matches += f" OR words @@ %(literal)s::tsquery AND {_CONTENT} ~ ALL(%(patterns)s::text[])"
        values |= {"literal": literal.tsquery, "patterns": literal.phrases}
    return matches, values


def _scan_query(scope: MessageScope, matches: str) -> str:
    """Builds a query that scans the span row by row.

    IS TRUE keeps Postgres from using the GIN index, which would list the matches of all spans.
    """
    return f"NOT MATERIALIZED ({_IN_SPAN} AND {scope.where} AND ({matches}) IS TRUE)"


def _index_query(scope: MessageScope, matches: str) -> str:
    """Builds a query that uses the GIN index for both the words and the namespaces.

    Otherwise Postgres would scan backwards row by row, or read every row of a namespace.
    """
    where = scope.where
    if scope.namespaces is not None and scope.uid is None:
        in_word_index = "ARRAY[workflow_namespace] && %(namespaces)s::text[]"
        where = f"{replace(scope, namespaces=None).where} AND {in_word_index}"
    return f"MATERIALIZED ({_IN_SPAN} AND {where} AND ({matches}))"
