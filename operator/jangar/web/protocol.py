"""Constants that the API shares with its clients. It imports little, so the CLI starts fast."""

from typing import Final

PREFIX: Final = "/api/agents"
CSRF_HEADER: Final = "X-Jangar-Request"
#: The user whom a page shows, percent-encoded. A request under another's cookie is refused.
USER_HEADER: Final = "X-Jangar-User"
SESSION_COOKIE: Final = "jangar-token"
#: It tells apart the browsers that have signed in with the same Kubernetes token.
SESSION_ID_COOKIE: Final = "jangar-session-id"
#: What a bearer token starts with if it was signed with the key of a client certificate.
CERTIFICATE_TOKEN_PREFIX: Final = "jangar-certificate."
CERTIFICATE_AUDIENCE: Final = "agents.jangar.dev"
#: A run's status can say that it has finished this long before its last messages are stored.
FINAL_MESSAGE_SECONDS: Final = 15.0
#: The event that tells a stream's reader that the database was put back to an older copy.
RESTORED_EVENT: Final = "restored"
MAX_IMPORT_MESSAGES: Final = 1_000
#: The JSON values in one request's body.
MAX_BODY_VALUES: Final = 500_000
MAX_IMPORT_BYTES: Final = 16 * 2**20
