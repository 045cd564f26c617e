"""Tells a cursor that points to messages which were lost in a restore of the database."""

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import Self

from jangar.transcripts.store.database import Database


@dataclass(frozen=True)
class PositionRanges:
    """The positions that this database has given out, in ascending order."""

    ranges: list[range] = field(default_factory=list)

    @classmethod
    async def read(cls, database: Database) -> Self:
        rows = await database.fetch(
            "SELECT * FROM workflow_comms.position_ranges ORDER BY first_position"
        )
        # A cursor can also stand just before the first position of a range.
        return cls([range(row["first_position"] - 1, row["last_position"] + 1) for row in rows])

    def set_back(self, cursor: int) -> int:
        """Returns the cursor if this database gave it out, and else the last such one before it."""
        after = bisect_right(self.ranges, cursor, key=lambda each: each.start)
        return min(cursor, self.ranges[after - 1].stop - 1) if after else 0
