"""Constants that the API shares with its clients. It imports little, so the CLI starts fast."""

from typing import Final

PREFIX: Final = "/api/agents"
CSRF_HEADER: Final = "X-Jangar-Request"
SESSION_COOKIE: Final = "jangar-token"
MAX_IMPORT_MESSAGES: Final = 1_000
MAX_IMPORT_BYTES: Final = 16 * 2**20
