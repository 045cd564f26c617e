"""The interface of an issue tracker: how its webhooks are read, and how its API is called."""

import hmac
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from typing import ClassVar

from yarl import URL

from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.issue import Request
from jangar.resources.issues.source import ImplementationSource, ImplementationSourceSpec
from jangar.sources.client import TrackerClient
from jangar.sources.forge import RepositoryApi
from jangar.sources.issues.events import IssueEvent, Rejected
from jangar.sources.pull_requests.model import Activity
from jangar.sources.texts.remarks import Remark


class Tracker(ABC):
    """A tracker's API, signed in for one source. Each call raises `TrackerError` if it fails."""

    @abstractmethod
    async def is_allowed(self, spec: ImplementationSpec, request: Request) -> bool:
        """Say whether the person who made a request has the right to it."""

    @abstractmethod
    async def put_comment(self, spec: ImplementationSpec, text: str) -> str:
        """Make the spec's report say `text`, and return its comment's id. It is safe to repeat."""

    @abstractmethod
    async def add_comment(self, spec: ImplementationSpec, key: str, text: str) -> None:
        """Post a new comment, unless one with this key has been posted."""

    @abstractmethod
    async def trusted_comments(
        self, spec: ImplementationSpec, also_from: Collection[str]
    ) -> list[Remark]:
        """Return the issue's comments by those who may instruct its agent, oldest first."""

    @abstractmethod
    async def download(self, spec: ImplementationSpec, url: URL, limit: int) -> bytes:
        """Return the start of a file. Only the tracker's own attachments get its credential."""

    async def render(self, spec: ImplementationSpec, text: str) -> str | None:
        """Return the HTML of a Markdown text, if the tracker may hide more of it than GitHub."""
        return None

    def repository_of(self, spec: ImplementationSpec) -> RepositoryApi:
        """This is called only for a provider that parses the events of pull requests."""
        raise NotImplementedError

    async def request_redelivery(self, source: ImplementationSource, asked: set[str]) -> None:  # noqa: B027
        """Ask for the failed deliveries that are not in `asked`, and add each to it."""

    async def events_since(
        self, source: ImplementationSource, since: datetime
    ) -> list[IssueEvent] | None:
        """Read from the API what deliveries would have told, if they cannot be asked for again."""
        return None


class SourceProvider(ABC):
    """All that differs between the values of an ImplementationSource's `spec.provider`."""

    #: The default of `spec.apiUrl`, which is empty if that is required.
    public_api: ClassVar[str]
    event_header: ClassVar[str]
    delivery_header: ClassVar[str]
    signature_header: ClassVar[str]
    signature_prefix: ClassVar[str] = ""
    #: True for a tracker that does not retry a failed delivery by itself.
    can_miss_deliveries: ClassVar[bool] = False
    #: False for a tracker that says only that an issue's labels have changed.
    names_added_label: ClassVar[bool] = True
    #: True if an issue's runs keep their first `externalId`, and so their branch, when it moves.
    keeps_first_external_id: ClassVar[bool] = False
    #: The time for all of a delivery, from its arrival. Without it, each step has its own limit.
    reply_seconds: ClassVar[int | None] = None

    @abstractmethod
    def fault_of(self, spec: ImplementationSourceSpec) -> str | None:
        """Say what is wrong with a source's spec for this tracker, if anything is."""

    def read_signature(self, headers: Mapping[str, str]) -> bytes:
        """Return the delivery's signature, or raise `Rejected` if it has none.

        By default the signature is a SHA-256 HMAC in hex.
        """
        pattern = f"{re.escape(self.signature_prefix)}([0-9a-fA-F]{{64}})"
        if not (found := re.fullmatch(pattern, headers.get(self.signature_header, ""))):
            raise Rejected(401, f"{self.signature_header} holds no signature: set a secret")
        return bytes.fromhex(found[1])

    def verify(self, body: bytearray, signature: bytes, secret: bytes) -> bool:
        """Check a signature in constant time. This may be called in a thread."""
        return hmac.compare_digest(signature, hmac.digest(secret, body, "sha256"))

    @abstractmethod
    def parse(self, headers: Mapping[str, str], payload: object, now: datetime) -> IssueEvent:
        """Read a verified delivery. Raises `Ignored` or `Rejected`."""

    def parse_activity(self, headers: Mapping[str, str], payload: object) -> Activity | None:
        """Say which pull requests a verified delivery may concern. Raises `Rejected`."""
        return None

    def image_url(self, reference: str, issue_url: str) -> str:
        """Return the full address of an image that an issue shows."""
        return reference

    def new_hooks(
        self, source: ImplementationSource, headers: Mapping[str, str], event: IssueEvent
    ) -> Iterable[str]:
        """Name the webhook that sent a delivery, if it must be remembered for a redelivery."""
        return ()

    def organizations_in(self, issue_url: str) -> list[str]:
        """Return the names of an issue's organization that appear only in its URL."""
        return []

    @abstractmethod
    def sign_in(
        self, client: TrackerClient, api_url: str, secret: Mapping[str, str], key: str
    ) -> Tracker:
        """Return the tracker, signed in, without calling it. Raises `BadCredentials`."""
