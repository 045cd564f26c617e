"""The git directory that the clone and the push share, and that the agent never sees.

Every git command runs on this directory, with no settings from anywhere else. To those commands
the workspace is only files. The commands that have the credential never read the workspace.
"""

import base64
import os
import re
import subprocess
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Final

from jangar.comms.contracts import git
from jangar.errors import JangarError

RETRY_DELAYS: Final = (1, 4, 15)

_SETTINGS: Final = {
    "protocol.allow": "never",
    "protocol.https.allow": "always",
    "protocol.http.allow": "always",
    "http.followRedirects": "false",
    "http.lowSpeedLimit": "1",
    "http.lowSpeedTime": "300",
    "core.hooksPath": os.devnull,
    "submodule.recurse": "false",
    "gc.auto": "0",
    "maintenance.auto": "false",
}
_INHERITED: Final = ("PATH", "https_proxy", "HTTPS_PROXY", "no_proxy", "NO_PROXY")
_TRANSIENT_ERROR: Final = re.compile(
    r"(returned error:|HTTP) (5\d\d|429|408)|Could not resolve|(Failed to|Couldn't) connect"
    r"|timed out|too slow|Connection reset|Empty reply|early EOF|RPC failed; curl"
)
_MAX_CAUSE_CHARS: Final = 1500


class GitError(JangarError):
    pass


class Repository:
    def __init__(self, url: str, workspace: Path, env: Mapping[str, str]) -> None:
        self.url, self.workspace = url, workspace
        self._home = Path(env[git.FOLDER_VARIABLE])
        self.folder = self._home / "repository"
        self._token = env.get(git.TOKEN_VARIABLE, "")
        login = f"{env.get(git.USERNAME_VARIABLE)}:{self._token}"
        self._basic_auth = base64.b64encode(login.encode()).decode()
        self._ca_bundle = env.get(git.CA_VARIABLE, "")
        self._env = {name: env[name] for name in _INHERITED if name in env} | {
            "GIT_DIR": str(self.folder),
            "GIT_CONFIG_NOSYSTEM": "1",
            "GIT_ATTR_NOSYSTEM": "1",
            "GIT_TERMINAL_PROMPT": "0",
            "HOME": str(self._home),
            "TMPDIR": str(self._home),
            "LC_ALL": "C",
        }

    def git(self, *arguments: str, stdin: str = "", **variables: str) -> str:
        return self._run(arguments, self._home, stdin, {}, variables).removesuffix("\n")

    def resolve(self, name: str) -> str | None:
        """Returns the commit of a full ref, or None if there is none."""
        try:
            return self.git("rev-parse", "--verify", "--quiet", f"{name}^{{commit}}")
        except GitError:
            return None

    def run_in_workspace(self, *arguments: str, paths: Iterable[str] = ()) -> list[str]:
        """Runs a command on the workspace. Its input and output are lists separated by NUL."""
        stdin = "".join(f"{path}\0" for path in paths)
        tree = {"GIT_WORK_TREE": str(self.workspace)}
        return self._run(arguments, self.workspace, stdin, {}, tree).split("\0")[:-1]

    def run_on_remote(self, command: str, options: Iterable[str], *refs: str) -> str:
        """Runs a command with the credential, and retries it after a transient error."""
        settings = {}
        if self._token:
            settings[f"http.{self.url}.extraHeader"] = f"Authorization: Basic {self._basic_auth}"
        if self._ca_bundle:
            (ca_file := self._home / "ca.crt").write_text(self._ca_bundle)
            settings["http.sslCAInfo"] = str(ca_file)
        arguments = (command, *options, "--", self.url, *refs)
        for delay in RETRY_DELAYS:
            try:
                return self._run(arguments, self._home, "", settings, {})
            except GitError as error:
                if not _TRANSIENT_ERROR.search(str(error)):
                    raise
                print(f"Trying again in {delay} s: {error}", flush=True)
                time.sleep(delay)
        return self._run(arguments, self._home, "", settings, {})

    def remote_refs(self, *names: str) -> dict[str, str]:
        """Returns the value of each of these refs that exists. HEAD's value is a branch's ref."""
        found: dict[str, str] = {}
        for line in self.run_on_remote("ls-remote", ["--symref"], *names).splitlines():
            value, _, name = line.removeprefix("ref: ").partition("\t")
            if name in names:
                found.setdefault(name, value)
        return found

    def fetch(self, refspecs: Iterable[str], depth: int | None) -> None:
        options = ["--quiet", "--no-tags", "--no-recurse-submodules", "--no-write-fetch-head"]
        self.run_on_remote("fetch", [*options, f"--depth={depth}"] if depth else options, *refspecs)

    def _run(
        self,
        arguments: tuple[str, ...],
        cwd: Path,
        stdin: str,
        settings: Mapping[str, str],
        variables: Mapping[str, str],
    ) -> str:
        # Settings are passed as variables, so the credential is in no file or process list.
        pairs = {**_SETTINGS, **settings}
        env = {**self._env, **variables, "GIT_CONFIG_COUNT": str(len(pairs))}
        for at, (key, value) in enumerate(pairs.items()):
            env |= {f"GIT_CONFIG_KEY_{at}": key, f"GIT_CONFIG_VALUE_{at}": value}
        try:
            done = subprocess.run(
                ["git", *arguments], cwd=cwd, env=env, input=os.fsencode(stdin), capture_output=True
            )
        except FileNotFoundError:
            raise GitError("the image of JANGAR_RUNNER_IMAGE has no git: install it") from None
        if done.returncode:
            raise GitError(self._cause(done.stderr) or f"git {arguments[0]} ended with an error")
        return os.fsdecode(done.stdout)

    def _cause(self, stderr: bytes) -> str:
        """Returns git's error as one line. The credential is masked, as a server may quote it."""
        text = stderr.decode(errors="replace")
        if self._token:
            text = text.replace(self._basic_auth, "***").replace(self._token, "***")
        if "could not read Username" in text:
            if self._token:
                return f"{self.url} refused the credential: check that it is valid, and for it"
            return f"{self.url} asks for a credential: set git.secretRef"
        lines = (line for line in text.splitlines() if not line.startswith("hint:"))
        words = " ".join(" ".join(lines).replace("fatal: ", "").split())
        cause = "".join(filter(str.isprintable, words))
        if re.search(r"returned error: 30\d", cause):
            cause += ". A redirect is never followed: set git.url to the new address"
        return (
            cause
            if len(cause) <= _MAX_CAUSE_CHARS
            else f"{cause[:500]} … {cause[500 - _MAX_CAUSE_CHARS :]}"
        )
