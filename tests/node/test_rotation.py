"""Rotating the bundled servers' keys, by the steps in docs/security.md."""

import base64

from tests.node.cluster import PATIENCE
from tests.node.names import BUSYBOX_IMAGE
from tests.support import manifests
from tests.support.waiting import eventually

ON_THE_POOL = {"type": "pool", "config": {"pool": "kept"}}


def test_new_nats_keys_keep_the_artifacts_and_every_message(release, team):
    workload = {"image": BUSYBOX_IMAGE}
    team.apply(
        manifests.resource("AgentPool", "kept", agentRef={"name": "worker"}, workload=workload)
    )
    try:
        team.start("before", "echo before", runtime=ON_THE_POOL)
        team.start("during", "echo one; hold; echo two")
        team.reaches("before", phase="Succeeded")
        eventually(lambda: team.said("during"), PATIENCE, interval=1)

        _renew(release, "nats")
        release.kubectl("rollout", "restart", "statefulset/jangar-nats")
        release.kubectl("rollout", "status", "statefulset/jangar-nats")
        release.restart()
        team.release("during")
        team.start("after", "echo after", runtime=ON_THE_POOL)

        team.reaches("after", phase="Succeeded")
        for run in ("before", "after"):
            assert team.jangar("artifacts", run, "agent-log") == f"{run}\n"
        team.reaches("during", phase="Succeeded", attempt=1)
        eventually(lambda: team.said("during") == ["one", "two"], PATIENCE, interval=1)
        assert "each attempt gets its own credentials" in release.jangar("doctor")
    finally:
        team.kubectl("delete", "agentpool/kept", "--cascade=foreground")


def test_a_new_postgres_password_keeps_the_conversations(release, team):
    team.start("stored", "echo stored")
    team.reaches("stored", phase="Succeeded")

    password = base64.b64decode(_renew(release, "postgres")["password"]).decode()
    psql = ("exec", "-i", "jangar-postgres-0", "--", "psql", "-U", "jangar")
    release.kubectl(*psql, input=f"ALTER USER jangar PASSWORD '{password}'")
    release.restart()

    assert "is migrated and takes writes" in release.jangar("doctor")
    assert team.said("stored") == ["stored"]


def _renew(release, server):
    """Returns the new Secret's data."""
    name = f"jangar-{server}"
    old = release.get("secret", name)["data"]
    release.kubectl("delete", "secret", name)
    release.jangar("make-secrets", f"--{server}={name}")
    new = release.get("secret", name)["data"]
    assert all(new[key] != value for key, value in old.items())
    return new
