"""Dumps a team's objects, and puts them back with new uids and no status."""

import json

from tests.support.waiting import eventually

KINDS = "agentpullrequests,agentruns,implementationspecs,agentapprovals"


def dump(team, kinds=KINDS):
    return team.kubectl("get", kinds, "-o", "yaml").stdout


def lose(team, kinds=KINDS):
    """The operator is down meanwhile, as it is in a disaster, and so it cancels nothing."""
    team.stack.operator.stop()
    for each in json.loads(team.kubectl("get", kinds, "-o", "json").stdout)["items"]:
        if each["metadata"].get("finalizers"):
            team.patch(each["kind"], each["metadata"]["name"], metadata={"finalizers": None})
    team.kubectl("delete", kinds, "--all")
    eventually(lambda: not team.kubectl("get", kinds, "-o", "name").stdout)


def restore(team, dumped):
    team.kubectl("apply", "-f-", stdin=dumped)
    team.stack.operator.start()
