"""Decides whose words on a forge may reach an agent."""

from collections.abc import Collection

from jangar.sources.forge import RepositoryApi


class Trust:
    """Asks the forge once about each person. Make a new one each time, since rights change."""

    def __init__(self, repository: RepositoryApi, named: Collection[str]) -> None:
        self._repository, self._named = repository, {each.casefold() for each in named}
        self._can_write: dict[str, bool] = {}

    @property
    def writers(self) -> set[str]:
        """Those who have been asked about, and have write access."""
        return {login for login, can_write in self._can_write.items() if can_write}

    async def includes(self, login: str) -> bool:
        if login not in self._can_write:
            self._can_write[login] = await self._repository.can_write(login)
        return self._can_write[login] or login.casefold() in self._named
