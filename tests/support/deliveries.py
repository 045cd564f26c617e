"""Deliveries as GitHub and Linear make them. A time is a number of seconds after `START`."""

import hmac
import json
import time
import uuid
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

import urllib3

SIGNING_SECRET = "a signing secret"
START = datetime(2026, 3, 1, 12, tzinfo=UTC)
SAMPLES = Path(__file__).parents[3] / "shared/samples"
PATH = "/api/agents/implementation-sources/webhooks"


class Delivery(NamedTuple):
    provider: str
    event: str
    payload: dict

    def headers(self, body, secret=SIGNING_SECRET):
        mac = hmac.new(secret.encode(), body, "sha256").hexdigest()
        id = str(uuid.uuid4())
        if self.provider == "linear":
            return {"Linear-Event": self.event, "Linear-Delivery": id, "Linear-Signature": mac}
        return {
            "X-Gitea-Event" if self.provider == "gitea" else "X-GitHub-Event": self.event,
            "X-GitHub-Delivery": id,
            "X-Hub-Signature-256": f"sha256={mac}",
        }


class Reply(NamedTuple):
    status: int
    message: str


def send(base, delivery, to="", *, secret=SIGNING_SECRET, form=False, body=None, headers=None):
    """`to` is `namespace/name`, or empty for the address that all sources share."""
    text = json.dumps(delivery.payload)
    body = body or (urlencode({"payload": text}) if form else text).encode()
    media = "application/x-www-form-urlencoded" if form else "application/json"
    response = urllib3.request(
        "POST",
        f"{base}{PATH}/{delivery.provider}/{to}".rstrip("/"),
        body=body,
        headers={"Content-Type": media, **delivery.headers(body, secret), **(headers or {})},
        timeout=60,
        retries=False,
    )
    return Reply(response.status, response.json()["message"])


def moment(seconds, timespec="seconds"):
    time = START + timedelta(seconds=seconds)
    return time.isoformat(timespec=timespec).replace("+00:00", "Z")


def github_issue(at=0, *, repository="acme/shop", server="https://github.example", **fields):
    number = fields.get("number", 12)
    labels = [{"name": name} for name in fields.pop("labels", [])]
    return {
        "id": 5000 + number,
        "number": number,
        "title": "Mend the cart",
        "body": "true",
        "html_url": f"{server}/{repository}/issues/{number}",
        "updated_at": moment(at),
        "state": "open",
        "labels": labels,
        "user": {"login": "reporter", "type": "User"},
        "author_association": "NONE",
        **fields,
    }


def github(action, at=0, *, label=None, sender="maintainer", changes=None, **fields):
    """Other keywords describe the issue. A label that was added is among its labels."""
    if action == "labeled":
        fields.setdefault("labels", [label])
    if action == "closed":
        fields["state"] = "closed"
    payload = {
        "action": action,
        "issue": github_issue(at, **fields),
        "repository": {"full_name": fields.get("repository", "acme/shop")},
        "sender": {"login": sender, "type": "User"},
    }
    payload |= {"label": {"name": label}} if label else {}
    return Delivery("github", "issues", payload | ({"changes": changes} if changes else {}))


def github_comment(text, at=0, *, by="maintainer", type="User", action="created", **fields):
    payload = github(action, at, sender=by, **fields).payload
    comment = {"id": 9000 + at, "body": text, "created_at": moment(at)}
    comment |= {"user": {"login": by, "type": type}, "author_association": "COLLABORATOR"}
    return Delivery("github", "issue_comment", payload | {"comment": comment})


def github_transfer(at, **new):
    """The two events of a transfer of acme/shop#12 to acme/cart#3."""
    new = {"repository": "acme/cart", "number": 3, **new}
    ahead = {"new_issue": github_issue(at, **new), "new_repository": {"full_name": "acme/cart"}}
    back = {"old_issue": github_issue(at), "old_repository": {"full_name": "acme/shop"}}
    return github("transferred", at, changes=ahead), github("opened", at, changes=back, **new)


def linear(action, at=0, *, labels=(), had=None, key="ENG", state="unstarted", **fields):
    """`had` are the labels before an update that changed them."""
    data = {
        "id": "0b5c0a3e-6f0d-4a53-9d0e-5a1f6f2b7c11",
        "number": 142,
        "identifier": f"{key}-142",
        "title": "Mend the cart",
        "description": "true",
        "url": f"https://linear.app/acme/issue/{key}-142/mend-the-cart",
        "updatedAt": moment(at, "milliseconds"),
        "creatorId": "a-member",
        "team": {"id": f"team-{key}", "key": key, "name": "Engineering"},
        "state": {"type": state},
        "labels": [{"id": f"id-{name}", "name": name} for name in labels],
        **fields,
    }
    before = {} if had is None else {"updatedFrom": {"labelIds": [f"id-{each}" for each in had]}}
    return _from_linear("Issue", action, at, data, before)


def linear_comment(text, at=0, **fields):
    data = {"id": f"comment-{at}", "body": text, "createdAt": moment(at, "milliseconds")}
    data |= {"issueId": linear("create").payload["data"]["id"], "userId": "a-member", **fields}
    return _from_linear("Comment", "create", at, data, {})


def _from_linear(type, action, at, data, more):
    payload = {"type": type, "action": action, "data": data, "actor": {"id": "a-member"}}
    payload |= {"createdAt": moment(at, "milliseconds"), "organizationId": "org-1", **more}
    return sent_ago(Delivery("linear", type, payload), 0)


def sent_ago(delivery, seconds):
    stamp = {"webhookTimestamp": int((time.time() - seconds) * 1000)}
    return delivery._replace(payload=delivery.payload | stamp)


def samples():
    """The recorded deliveries by name, if they lie beside the checkout, as if sent just now."""
    found = {}
    for path in sorted([*SAMPLES.glob("github/*.json"), *SAMPLES.glob("linear/*.json")]):
        payload = json.loads(path.read_text())
        if path.parent.name == "github":
            found[path.stem] = Delivery("github", path.name.partition(".")[0], payload)
        else:
            found[path.stem] = sent_ago(Delivery("linear", payload["type"], payload), 0)
    return found
