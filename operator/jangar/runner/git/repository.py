"""The git directory that the clone and the push share, and that the agent never sees.

Every git command runs on this directory, with no settings from anywhere else. To those commands
the workspace is only files. The commands that have the credential never read the workspace.
"""

import base64
import re
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Final

from jangar.comms.contracts import git as variables
from jangar.network.certificates import EXTRA_CA_VARIABLE, with_public_roots
from jangar.runner.git.command import Git, GitError

RETRY_DELAYS: Final = (1, 4, 15)

_SETTINGS: Final = {
    "protocol.allow": "never",
    "protocol.https.allow": "always",
    "protocol.http.allow": "always",
    "http.followRedirects": "false",
    "http.lowSpeedLimit": "1",
    "http.lowSpeedTime": "300",
}
_INHERITED: Final = ("PATH", "http_proxy", "https_proxy", "HTTPS_PROXY", "no_proxy", "NO_PROXY")
_TRANSIENT_ERROR: Final = re.compile(
    r"(returned error:|HTTP) (5\d\d|429|408)|Could not resolve|(Failed to|Couldn't) connect"
    r"|timed out|too slow|Connection reset|Empty reply|early EOF|RPC failed; curl"
    # GitHub also reports an outage inside its answer to a push.
    r"|Internal Server Error|fatal error in commit_refs|due to timeout|Service Unavailable"
    r"|Bad Gateway|remote end hung up unexpectedly"
    # A proxy could not reach the server.
    r"|(tunnel failed, response|Received HTTP code) 5\d\d"
    # These are the words of git-lfs.
    r"|Server error|connection refused|connection reset|i/o timeout|no such host"
)
_NO_CREDENTIAL: Final = "could not read Username"
_REFUSED_TOKEN: Final = re.compile(f"{_NO_CREDENTIAL}|Repository not found|returned error: 403")


class Repository:
    """One repository of the server: the run's own, or a submodule."""

    def __init__(
        self, url: str, workspace: Path, env: Mapping[str, str], name: str = "repository"
    ) -> None:
        self.url, self.workspace, self.env = url, workspace, env
        self.home = Path(env[variables.FOLDER_VARIABLE])
        self.folder = self.home / name
        self.token = env.get(variables.TOKEN_VARIABLE, "")
        login = f"{env.get(variables.USERNAME_VARIABLE)}:{self.token}"
        self._basic_auth = base64.b64encode(login.encode()).decode()
        self._is_token_accepted = False
        own = {name: env[name] for name in _INHERITED if name in env} | {
            "GIT_DIR": str(self.folder),
            "GIT_CONFIG_NOSYSTEM": "1",
            "GIT_ATTR_NOSYSTEM": "1",
            "GIT_TERMINAL_PROMPT": "0",
            "HOME": str(self.home),
            "TMPDIR": str(self.home),
            "LC_ALL": "C",
        }
        secrets = (self._basic_auth, self.token) if self.token else ()
        self.git = Git(self.home, own, _SETTINGS, secrets=secrets)

    @property
    def in_workspace(self) -> Git:
        return self.with_work_tree(self.workspace)

    def with_work_tree(self, folder: Path) -> Git:
        return replace(self.git, folder=folder).with_env(GIT_WORK_TREE=str(folder))

    def run_on_remote(self, command: str, options: Iterable[str], *refs: str) -> str:
        """Runs a command with the credential, and retries it after a transient error."""
        git = self.git
        if self.token:
            # This setting is passed in variables, so the credential is in no file or process list.
            git = git.with_env(
                GIT_CONFIG_COUNT="1",
                GIT_CONFIG_KEY_0=f"http.{self.url}.extraHeader",
                GIT_CONFIG_VALUE_0=f"Authorization: Basic {self._basic_auth}",
            )
        return self.call_server(git, command, *options, "--", self.url, *refs)

    def call_server(self, git: Git, *arguments: str) -> str:
        if ca_bundle := self._ca_bundle():
            (ca_file := self.home / "ca.crt").write_bytes(ca_bundle)
            git = git.with_settings({"http.sslCAInfo": str(ca_file)})
        outage, refusal = iter(RETRY_DELAYS), iter(variables.NEW_TOKEN_DELAYS)
        while True:
            try:
                output = git(*arguments)
            except GitError as error:
                delay = None
                if _TRANSIENT_ERROR.search(str(error)):
                    delay = next(outage, None)
                elif self.token and not self._is_token_accepted:
                    delay = next(refusal, None) if _REFUSED_TOKEN.search(str(error)) else None
                if delay is None:
                    raise self._explained(error) from None
                print(f"Trying again in {delay} s: {error}", flush=True)
                time.sleep(delay)
            else:
                self._is_token_accepted = True
                return output

    def remote_refs(self, *patterns: str) -> dict[str, str]:
        """Returns the value of each ref that matches. HEAD's value is a branch's ref."""
        found: dict[str, str] = {}
        for line in self.run_on_remote("ls-remote", ["--symref"], *patterns).splitlines():
            value, _, name = line.removeprefix("ref: ").partition("\t")
            found.setdefault(name, value)
        return found

    def fetch(self, refspecs: Iterable[str], *options: str) -> None:
        """Fetches these refs, and the tags that point into their history."""
        quiet = ["--quiet", "--no-recurse-submodules", "--no-write-fetch-head"]
        self.run_on_remote("fetch", [*quiet, *options], *refspecs)

    def _ca_bundle(self) -> bytes:
        own, extra = (self.env.get(name, "") for name in (variables.CA_VARIABLE, EXTRA_CA_VARIABLE))
        return with_public_roots(extra, own) if extra else own.encode()

    def _explained(self, error: GitError) -> GitError:
        if _NO_CREDENTIAL in str(error) and self.token:
            return GitError(
                f"{self.url} refused the credential: check that it is valid, and for it"
            )
        if _NO_CREDENTIAL in str(error):
            return GitError(f"{self.url} asks for a credential: set git.secretRef")
        if re.search(r"returned error: 30\d", str(error)):
            return GitError(
                f"{error}. A redirect is never followed: set git.url to the new address"
            )
        return error


def depth_options(depth: int | None) -> list[str]:
    return [f"--depth={depth}"] if depth else []
