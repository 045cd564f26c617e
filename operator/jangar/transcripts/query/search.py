"""Full-text search, newest first, at a cost that depends on the results and not the table's size.

A GIN index cannot return its matches newest first, so for a common word it would read them all. The
search therefore scans the newest messages, then ever larger spans of older ones, and stops when the
page is full.
"""

from dataclasses import replace

from pydantic import BaseModel, Field

from jangar.pacing import pause
from jangar.transcripts.query.stored import (
    TABLE,
    MessageScope,
    StoredMessage,
    list_messages,
    newest_position,
)
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.words import INDEXED_CHARACTERS, WordQuery

_FIRST_SPAN = 2_000
_SPAN_GROWTH = 16
#: A hit only has to identify a message, so it includes at most this much of the content.
_HIT_CHARACTERS = 2_000
#: Messages are read this much at a time, and an answer stops once its hits weigh as much.
_BATCH_BYTES = 2 * 2**20
_IN_SPAN = f"SELECT position FROM {TABLE} WHERE position > %(bottom)s AND position <= %(top)s"
_HAS_WORDS = f"""
    words @@ %(words)s::tsquery AND left(content, {INDEXED_CHARACTERS}) ~ ALL(%(phrases)s::text[])
"""


class Hit(BaseModel):
    message: StoredMessage
    snippet: str
    highlights: list[tuple[int, int]] = Field(
        description="The [start, end) of each match in the snippet, in UTF-16 code units."
    )


class Hits(BaseModel):
    hits: list[Hit]
    next: int | None = Field(description="Pass it as `before` to get more results.")


async def search(
    database: Database, scope: MessageScope, query: WordQuery, limit: int, before: int | None = None
) -> Hits:
    positions = await _matching_positions(database, scope, query, limit + 1, before)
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
            snippet, highlights = query.snippet(message.content)
            # Only `attrs` can make a hit heavy.
            weight += max(0, message.weight - len(message.content.encode()))
            message.truncated |= len(message.content) > _HIT_CHARACTERS
            message.content = message.content[:_HIT_CHARACTERS]
            hits.append(Hit(message=message, snippet=snippet, highlights=highlights))
            await pause()
        unread = [each for each in unread if found.has_more and each < hits[-1].message.position]
    if unread:
        return Hits(hits=hits, next=hits[-1].message.position)
    return Hits(hits=hits, next=positions[limit - 1] if len(positions) > limit else None)


async def _matching_positions(
    database: Database, scope: MessageScope, query: WordQuery, limit: int, before: int | None
) -> list[int]:
    top = await newest_position(database, before)
    positions: list[int] = []
    span = _FIRST_SPAN
    while top > 0 and len(positions) < limit:
        found = _scan_query(scope) if span == _FIRST_SPAN else _index_query(scope)
        rows = await database.fetch(
            f"WITH found AS {found} SELECT * FROM found ORDER BY position DESC LIMIT %(limit)s",
            scope.values
            | {"top": top, "bottom": top - span, "limit": limit - len(positions)}
            | {"words": query.tsquery, "phrases": query.phrases},
        )
        positions += [row["position"] for row in rows]
        if len(positions) < limit:
            # Positions jump at each restart of Postgres, so go on from the next that exists.
            top, span = await newest_position(database, top - span + 1), span * _SPAN_GROWTH
    return positions


def _scan_query(scope: MessageScope) -> str:
    """Builds a query that scans the span row by row.

    IS TRUE keeps Postgres from using the GIN index, which would list the matches of all spans.
    """
    return f"NOT MATERIALIZED ({_IN_SPAN} AND {scope.where} AND ({_HAS_WORDS}) IS TRUE)"


def _index_query(scope: MessageScope) -> str:
    """Builds a query that uses the GIN index for both the words and the namespaces.

    Otherwise Postgres would scan backwards row by row, or read every row of a namespace.
    """
    where = scope.where
    if scope.namespaces is not None and scope.uid is None:
        in_word_index = "ARRAY[workflow_namespace] && %(namespaces)s::text[]"
        where = f"{replace(scope, namespaces=None).where} AND {in_word_index}"
    return f"MATERIALIZED ({_IN_SPAN} AND {where} AND {_HAS_WORDS})"
