"""Gitea as a forge."""

from collections.abc import Mapping
from typing import Any, Final, Self

from jangar.planning.git.repository import GitPlan
from jangar.sources.client import TrackerClient
from jangar.sources.gitea.api import API_PATH, Gitea
from jangar.sources.gitea.repository import GiteaRepository
from jangar.sources.github.credentials import PRIVATE_KEY_KEY
from jangar.sources.github.forge import GitHubForge
from jangar.sources.github.objects import PullRequestText

_DRAFT_PREFIX: Final = "WIP: "


class GiteaForge(GitHubForge):
    @classmethod
    def sign_in(
        cls, client: TrackerClient, git: GitPlan, secret: Mapping[str, str], key: str
    ) -> Self:
        without_app = {name: value for name, value in secret.items() if name != PRIVATE_KEY_KEY}
        return super().sign_in(client, git, without_app, key)

    @property
    def repository(self) -> GiteaRepository:
        api = Gitea(self.client, self.credentials, self._api_url(self.git))
        return GiteaRepository(api, self.git.repository)

    @staticmethod
    def _api_url(git: GitPlan) -> str:
        return git.url.rstrip("/").rsplit("/", 2)[0] + API_PATH

    def _title(self, title: str, is_draft: bool) -> dict[str, object]:
        return {"title": f"{_DRAFT_PREFIX * is_draft}{title}"[:255]}

    async def _set_draft(self, pull: PullRequestText, *, is_draft: bool) -> None:
        title = self._title(pull.title.removeprefix(_DRAFT_PREFIX), is_draft)
        await self.repository.call("PATCH", f"/pulls/{pull.number}", title)

    async def _find(self, state: str) -> dict[str, Any] | None:
        """Gitea cannot list the pull requests of one branch."""
        repository = self.git.repository
        pages = self.repository.api.pages(f"/repos/{repository}/pulls", {"state": state})
        async for each in pages:
            head = each.get("head") or {}
            is_own = str((head.get("repo") or {}).get("full_name")).lower() == repository.lower()
            if is_own and head.get("label") == self.git.branch:
                return each
        return None
