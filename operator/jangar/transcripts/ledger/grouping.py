"""What a report can be grouped by."""

import re
from collections.abc import Sequence
from typing import Final

from jangar.transcripts.errors import InvalidInput

COLUMNS: Final = ("repository", "agent", "namespace", "model")
LABEL_PREFIX: Final = "label:"
MAX_GROUPINGS: Final = 4

_LABEL_KEY: Final = re.compile(
    r"([a-z0-9]([-.a-z0-9]{0,251}[a-z0-9])?/)?[a-zA-Z0-9]([-.\w]{0,61}[a-zA-Z0-9])?", re.ASCII
)


def parse_groupings(given: Sequence[str]) -> list[str]:
    """Each text may name several, with commas between them."""
    names = list(dict.fromkeys(name.strip() for text in given for name in text.split(",") if name))
    if len(names) > MAX_GROUPINGS:
        raise InvalidInput(f"cannot group by {len(names)} things: {MAX_GROUPINGS} is the most")
    for name in names:
        if name.startswith(LABEL_PREFIX):
            if not _LABEL_KEY.fullmatch(key := name.removeprefix(LABEL_PREFIX)):
                raise InvalidInput(f'"{key}" is not the key of a label, such as in label:team')
        elif name not in COLUMNS:
            raise InvalidInput(f'cannot group by "{name}": use {", ".join(COLUMNS)} or label:KEY')
    return names
