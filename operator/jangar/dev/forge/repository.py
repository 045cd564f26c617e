"""A repository on the local Gitea, as one of its accounts uses it."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self
from urllib.parse import quote

import urllib3

from jangar.dev.errors import StackError
from jangar.dev.parts.gitea import MAINTAINER, GiteaServer


@dataclass(frozen=True)
class Repository:
    server: GiteaServer
    #: `owner/repo`.
    name: str
    account: str = MAINTAINER

    @property
    def url(self) -> str:
        return f"{self.server.url}/{self.name}"

    def used_by(self, account: str) -> Self:
        return replace(self, account=account)

    def call(self, method: str, path: str, body: object = None) -> Any:
        """A path that starts with `/` is below the API, and any other below the repository."""
        path = path if path.startswith("/") else f"/repos/{self.name}/{path}"
        headers = urllib3.make_headers(basic_auth=f"{self.account}:{self.server.password}")
        url = f"{self.server.url}/api/v1{path}"
        answer = urllib3.request(method, url, json=body, headers=headers, timeout=60)
        if answer.status >= 400:
            raise StackError(f"Gitea answered {answer.status} to {method} {path}: {answer.data!r}")
        is_json = answer.data and "json" in answer.headers.get("Content-Type", "")
        return answer.json() if is_json else answer.data

    def read(self, path: str, ref: str = "main") -> str:
        return str(self.call("GET", f"raw/{path}?ref={quote(ref)}").decode())

    def write(self, path: str, text: str, branch: str = "main") -> str:
        """Commit a file, and return the commit."""
        change = {"path": path, "content": base64.b64encode(text.encode()).decode()}
        tree = self.call("GET", f"git/trees/{quote(branch, safe='')}?recursive=true")["tree"]
        old = next((each["sha"] for each in tree if each["path"] == path), None)
        change |= {"operation": "update", "sha": old} if old else {"operation": "create"}
        return str(
            self.call("POST", "contents", {"branch": branch, "files": [change]})["commit"]["sha"]
        )

    def open_issue(self, title: str, body: str) -> int:
        return int(self.call("POST", "issues", {"title": title, "body": body})["number"])

    def create_label(self, name: str) -> None:
        if name not in (each["name"] for each in self.call("GET", "labels")):
            self.call("POST", "labels", {"name": name, "color": "#5319e7"})

    def add_label(self, number: int, name: str) -> None:
        self.create_label(name)
        self.call("POST", f"issues/{number}/labels", {"labels": [name]})

    def comment(self, number: int, text: str) -> None:
        self.call("POST", f"issues/{number}/comments", {"body": text})

    def comments(self, number: int) -> list[str]:
        return [each["body"] for each in self.call("GET", f"issues/{number}/comments")]

    def issue(self, number: int) -> Any:
        return self.call("GET", f"issues/{number}")

    def pulls(self) -> Any:
        return self.call("GET", "pulls?state=all")

    def set_check(self, commit: str, name: str, state: str, output: str = "") -> None:
        self.call(
            "POST", f"statuses/{commit}", {"context": name, "state": state, "description": output}
        )

    def review(
        self, number: int, verdict: str, text: str = "", lines: Sequence[tuple[str, int, str]] = ()
    ) -> None:
        """`verdict` is `APPROVED`, `REQUEST_CHANGES` or `COMMENT`."""
        comments = [{"path": path, "new_position": at, "body": body} for path, at, body in lines]
        wanted = {"event": verdict, "body": text, "comments": comments}
        self.call("POST", f"pulls/{number}/reviews", wanted)

    def reviews(self, number: int) -> Any:
        return self.call("GET", f"pulls/{number}/reviews")

    def line_comments(self, number: int) -> list[tuple[str, int, str]]:
        return [
            (each["path"], each["position"], each["body"])
            for review in self.reviews(number)
            for each in self.call("GET", f"pulls/{number}/reviews/{review['id']}/comments")
        ]
