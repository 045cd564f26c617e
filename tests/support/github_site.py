"""The double of GitHub with all that the work on a pull request needs, and with its webhooks.

`Account` acts on it as `jangar.dev.forge.repository.Repository` does on Gitea, so that one test
can run on both.
"""

import base64
import subprocess
import threading
import uuid
from collections import defaultdict
from datetime import UTC, datetime

import urllib3
from aiohttp import web

from tests.support import deliveries
from tests.support.git_server import REPOSITORY, GitServer
from tests.support.github import _page, failure
from tests.support.loopback import LoopbackServer

BOT = "jangar"
_STATES = {"APPROVED": "APPROVED", "REQUEST_CHANGES": "CHANGES_REQUESTED", "COMMENT": "COMMENTED"}
_HOOK = f"/repos/{REPOSITORY}/hooks/1"


def _now():
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"


def _user(login):
    return {"login": login, "type": "Bot" if login.endswith("[bot]") else "User"}


class GitHubSite(GitServer):
    def __init__(self, root):
        super().__init__(root)
        self.roles |= {"acme": "admin", BOT: "write"}
        self.issues, self.logs = {}, {}
        #: By a pull request's number, and by a commit.
        self.reviews, self.line_comments = defaultdict(list), defaultdict(list)
        self.check_runs = defaultdict(list)
        #: The source's address and its signing secret.
        self.webhook = None
        self.redeliver = lambda failed: self._deliver_soon(failed["delivery"], failed["guid"])
        repo, pull = "/api/v3/repos/{owner}/{repo}", r"/api/v3/repos/{owner}/{repo}/pulls/{n:\d+}"
        for method, path, handler in (
            ("GET", pull, self._get_pull),
            ("PUT", f"{pull}/merge", self._merge),
            ("GET", f"{pull}/reviews", self._listing(self.reviews)),
            ("POST", f"{pull}/reviews", self._add_review),
            ("GET", f"{pull}/comments", self._listing(self.line_comments)),
            ("POST", f"{pull}/comments/{{id}}/replies", self._reply),
            ("GET", f"{repo}/commits/{{sha}}/statuses", self._no_statuses),
            ("GET", f"{repo}/commits/{{sha}}/check-runs", self._list_check_runs),
            ("GET", f"{repo}/check-runs/{{id}}/annotations", self._annotations),
            ("GET", f"{repo}/actions/jobs/{{id}}/logs", self._redirect_to_log),
            ("GET", f"{repo}/branches/{{name:.+}}", self._branch),
            ("GET", f"{repo}/contents/{{path:.+}}", self._contents),
        ):
            self.app.router.add_route(method, path, self._signed_in(handler))
        #: GitHub serves logs from another server.
        self._storage = LoopbackServer()
        self._storage.app.router.add_get("/logs/{id}", self._log)

    def __enter__(self):
        self._storage.__enter__()
        return super().__enter__()

    def __exit__(self, *_):
        super().__exit__()
        self._storage.__exit__()

    def send(self, event, sender, **payload):
        about = {"full_name": REPOSITORY, "html_url": f"{self.url}/{REPOSITORY}"}
        payload |= {"repository": about, "sender": _user(sender)}
        self._deliver(deliveries.Delivery("github", event, payload), str(uuid.uuid4()))

    def pull(self, number):
        """As the API shows it now."""
        [pull] = (each for each in self.pulls[REPOSITORY] if each["number"] == number)
        head, base = (pull[end]["ref"] for end in ("head", "base"))
        merge = ["git", "-C", self.repository.folder, "merge-tree", "--write-tree", base, head]
        is_mergeable = subprocess.run(merge, capture_output=True).returncode == 0
        own = {"repo": {"full_name": REPOSITORY}}
        return (
            {"id": number, "user": _user(BOT), "labels": [], "updated_at": _now()}
            | pull
            | {
                "head": own | pull["head"] | {"sha": self.repository.tip(head)},
                "base": own | pull["base"] | {"sha": self.repository.tip(base)},
                "mergeable": is_mergeable,
                "mergeable_state": "clean" if is_mergeable else "dirty",
            }
        )

    def add_review(self, number, by, verdict, text, lines, reply_to=None):
        review = {"id": next(self._ids), "user": _user(by), "body": text, "submitted_at": _now()}
        review |= {"state": _STATES[verdict], "commit_id": self.pull(number)["head"]["sha"]}
        for path, line, body in lines:
            comment = {"id": next(self._ids), "user": _user(by), "body": body, "created_at": _now()}
            comment |= {"path": path, "line": line, "side": "RIGHT", "in_reply_to_id": reply_to}
            comment |= {"pull_request_review_id": review["id"], "diff_hunk": self._diff(number)}
            self.line_comments[number].append(comment)
        self.reviews[number].append(review)

    def _deliver(self, delivery, guid):
        url, secret = self.webhook
        headers = {
            "X-GitHub-Hook-ID": "1",
            "X-GitHub-Hook-Installation-Target-Type": "repository",
        }
        base, _, to = url.partition(f"{deliveries.PATH}/github/")
        try:
            status = deliveries.send(base, delivery, to, secret=secret, headers=headers).status
        except urllib3.exceptions.HTTPError:
            status = 0
        attempt = {"id": next(self._ids), "guid": guid, "delivered_at": _now()}
        attempt |= {"status_code": status, "event": delivery.event, "delivery": delivery}
        self.deliveries[_HOOK].insert(0, attempt)

    def _deliver_soon(self, delivery, guid):
        threading.Thread(target=self._deliver, args=(delivery, guid)).start()

    def _diff(self, number):
        pull = self.pull(number)
        return self.repository.git("diff", f"{pull['base']['sha']}...{pull['head']['sha']}")

    def _listing(self, by_number):
        async def serve(request):
            return _page(request, by_number[int(request.match_info["n"])])

        return serve

    async def _add_comment(self, request):
        response = await super()._add_comment(request)
        self._comments_on(request)[-1] |= {"user": _user(BOT), "created_at": _now()}
        return response

    async def _get_pull(self, request):
        number = int(request.match_info["n"])
        if request.headers["Accept"].endswith(".diff"):
            return web.Response(text=self._diff(number))
        return web.json_response(self.pull(number))

    async def _merge(self, request):
        wanted, pull = await request.json(), self.pull(int(request.match_info["n"]))
        if wanted["sha"] != pull["head"]["sha"] or pull["state"] != "open":
            return failure(409, "Head branch was modified. Review and try the merge again.")
        git, base = self.repository.git, pull["base"]["ref"]
        tree = git("merge-tree", "--write-tree", base, wanted["sha"])
        git("branch", "-f", base, git("commit-tree", tree, "-p", base, "-m", pull["title"]))
        [stored] = (each for each in self.pulls[REPOSITORY] if each["number"] == pull["number"])
        stored |= {"state": "closed", "merged": True, "merged_at": datetime.now(UTC).isoformat()}
        for number, issue in self.issues.items():
            if f"Closes #{number}\n" in pull["body"]:
                issue |= {"state": "closed", "updated_at": _now()}
                closing = {"action": "closed", "issue": dict(issue)}
                threading.Thread(target=self.send, args=("issues", BOT), kwargs=closing).start()
        return web.json_response({"merged": True})

    async def _add_review(self, request):
        wanted, number = await request.json(), int(request.match_info["n"])
        lines = [(each["path"], each["line"], each["body"]) for each in wanted["comments"]]
        files = self.repository.files(wanted["commit_id"])
        for path, line, _ in lines:
            if f"+++ b/{path}" not in self._diff(number) or line > files[path].count("\n"):
                return failure(422, "Line could not be resolved")
        self.add_review(number, BOT, wanted["event"], wanted["body"], lines)
        return web.json_response({})

    async def _reply(self, request):
        number, first = int(request.match_info["n"]), int(request.match_info["id"])
        [to] = (each for each in self.line_comments[number] if each["id"] == first)
        if to["in_reply_to_id"]:
            return failure(422, "Replies to replies are not supported")
        reply = (to["path"], to["line"], (await request.json())["body"])
        self.add_review(number, BOT, "COMMENT", "", [reply], first)
        return web.json_response({}, status=201)

    async def _no_statuses(self, request):
        return web.json_response([])

    async def _list_check_runs(self, request):
        newest = {each["name"]: each for each in self.check_runs[request.match_info["sha"]]}
        return web.json_response({"check_runs": list(newest.values())})

    async def _annotations(self, request):
        note = {"path": ".github", "start_line": 1, "annotation_level": "failure"}
        return web.json_response([note | {"message": "Process completed with exit code 1."}])

    async def _redirect_to_log(self, request):
        address = f"{self._storage.url}/logs/{request.match_info['id']}?signature=a%2Bb%3D"
        return web.Response(status=302, headers={"Location": address})

    async def _log(self, request):
        if "Authorization" in request.headers or not request.raw_path.endswith("a%2Bb%3D"):
            return web.Response(status=403)
        return web.Response(text=self.logs[int(request.match_info["id"])])

    async def _branch(self, request):
        return web.json_response(
            {"commit": {"sha": self.repository.tip(request.match_info["name"])}}
        )

    async def _contents(self, request):
        text = self.repository.files(request.query["ref"])[request.match_info["path"]]
        return web.json_response({"content": base64.encodebytes(text.encode()).decode()})


class Account:
    name = REPOSITORY

    def __init__(self, site, account="acme"):
        self.site, self.account = site, account
        self.url = f"{site.url}/{REPOSITORY}"

    def used_by(self, account):
        return Account(self.site, account)

    def read(self, path, ref="main"):
        return self.site.repository.files(ref)[path]

    def write(self, path, text, branch="main"):
        script = f'mkdir -p "$(dirname {path})"; printf %s {_quoted(text)} > {path}'
        commit = self.site.repository.commit(script, branch)
        if self.site.webhook:
            self._send("push", ref=f"refs/heads/{branch}", after=commit)
            for pull in self.pulls():
                if pull["head"]["ref"] == branch:
                    self._send("pull_request", action="synchronize", pull_request=pull)
        return commit

    def open_issue(self, title, body):
        number = next(self.site._ids)
        fields = {"number": number, "title": title, "body": body, "user": _user(self.account)}
        issue = deliveries.github_issue(server=self.site.url, updated_at=_now(), **fields)
        self.site.issues[number] = issue
        self._send("issues", action="opened", issue=dict(issue))
        return number

    def open_pull(self, branch, title, body):
        number = next(self.site._ids)
        pull = {"number": number, "title": title, "body": body, "user": _user(self.account)}
        pull |= {"state": "open", "html_url": f"{self.url}/pull/{number}"}
        ends = {"head": {"ref": branch, "label": f"acme:{branch}"}, "base": {"ref": "main"}}
        self.site.pulls[REPOSITORY].append(pull | ends)
        self._send("pull_request", action="opened", pull_request=self.site.pull(number))
        return number

    def close_pull(self, number):
        [pull] = (each for each in self.site.pulls[REPOSITORY] if each["number"] == number)
        pull["state"] = "closed"
        self._send("pull_request", action="closed", pull_request=self.site.pull(number))

    def add_label(self, number, name):
        issue = self.site.issues[number]
        issue |= {"labels": [*issue["labels"], {"name": name}], "updated_at": _now()}
        self._send("issues", action="labeled", issue=dict(issue), label={"name": name})

    def comment(self, number, text):
        comment = {"id": next(self.site._ids), "body": text, "created_at": _now()}
        comment |= {"user": _user(self.account)}
        self.site.comments[REPOSITORY, number].append(comment)
        issue = self.site.issues.get(number) or self.site.pull(number) | {"pull_request": {"a": 1}}
        self._send("issue_comment", action="created", issue=dict(issue), comment=comment)

    def comments(self, number):
        return [each["body"] for each in self.site.comments[REPOSITORY, number]]

    def issue(self, number):
        return self.site.issues[number]

    def pulls(self):
        return [self.site.pull(each["number"]) for each in self.site.pulls[REPOSITORY]]

    def set_check(self, commit, name, state, output=""):
        """A job of GitHub Actions, with the four events that it sends."""
        run = {"id": next(self.site._ids), "name": name, "head_sha": commit, "pull_requests": []}
        run |= {"conclusion": None if state == "pending" else state}
        lines = (
            "Set up job",
            output,
            "##[error]Process completed with exit code 1.",
            "Cleaning up",
        )
        self.site.logs[run["id"]] = "".join(f"2026-03-01T12:00:00.1234567Z {x}\n" for x in lines)
        self.site.check_runs[commit].append(run)
        for event in ("workflow_job", "check_run", "check_suite", "workflow_run"):
            self._send(event, action="completed", **{event: run})

    def review(self, number, verdict, text="", lines=()):
        self.site.add_review(number, self.account, verdict, text, lines)
        for event in ("pull_request_review", *["pull_request_review_comment"] * len(lines)):
            self._send(event, action="created", pull_request=self.site.pull(number))

    def reviews(self, number):
        return self.site.reviews[number]

    def line_comments(self, number):
        return [(c["path"], c["line"], c["body"]) for c in self.site.line_comments[number]]

    def _send(self, event, **payload):
        self.site.send(event, self.account, **payload)


def _quoted(text):
    return "'" + text.replace("'", "'\\''") + "'"
