"""Quotas and S3 on the whole stack."""

import asyncio
import json
from contextlib import closing

import pytest

from jangar.comms.nats.room import MIB, usage_of
from jangar.settings.messaging import MessagingSettings
from jangar.storage.s3 import S3ArtifactStore
from tests.support.checkpoints import on_the_store
from tests.support.observing import metric
from tests.support.pools import on_pool, pool
from tests.support.servers import operator_with
from tests.support.team import new_team
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

REPORT = {"outputFormat": "jangar", "outputArtifacts": [{"name": "report", "path": "/tmp/report"}]}


def variables(settings):
    return {f"JANGAR_{name.upper()}": str(value) for name, value in settings.items()}


def say(size):
    """A script that says one message of this size."""
    return f"""printf '{{"content": "'; head -c {size} /dev/zero | tr '\\0' x; echo '"}}'"""


def bucket_of(team):
    name = f"OBJ_jangar-{team.namespace}"
    return on_the_store(team, lambda _, client: usage_of(client.jetstream(), name))


def keys_in_s3(team, s3):
    async def listed():
        with closing(S3ArtifactStore(MessagingSettings(nats_url="nats://unused", **s3))) as store:
            prefix = store.prefix_of(f"jangar-{team.namespace}")
            return [each.key async for each in store.objects(prefix)]

    return asyncio.run(listed())


def test_team_at_its_quota_is_told_and_loses_no_message_while_another_goes_on(stack, team):
    with operator_with(stack, variables({"nats_quota_bytes": MIB})), new_team(stack) as other:
        team.hire(provider=REPORT)
        large = "head -c 2000000 /dev/urandom | tee work > /tmp/report"
        team.start(text=f"{large}; {say(1_000_000)}; hold; {say(1_500_000)}")
        eventually(lambda: "x" * 1_000_000 in team.said())
        team.open()
        status = team.ends()
        eventually(lambda: "x" * 1_500_000 in team.said())

        cause = "storage quota of 1 MiB"
        assert cause in status["checkpoint"]["message"]
        assert cause in team.jangar("artifacts", "run", "report", check=False).stderr
        other.hire(provider=REPORT)
        other.start(text="echo fine > /tmp/report")
        other.ends()
        assert other.jangar("artifacts", "run", "report").stdout == "fine\n"
        labels = {"quota": "nats", "run_namespace": other.namespace}
        eventually(lambda: 0 < metric(stack.operator, "jangar_quota_used_ratio", **labels) < 0.1)


def test_work_moves_from_nats_to_s3_in_jobs_and_pools_and_goes_with_its_namespace(stack, s3):
    with new_team(stack) as team:
        team.hire(provider=REPORT)
        team.start(text="echo one > work")
        team.ends()
        used = bucket_of(team).used
        settings = variables(s3 | {"deleted_namespace_grace_seconds": 0})
        with operator_with(stack, settings):
            second = team.resume("run", f"echo two >> work; env > /tmp/report; {say(600_000)}")
            team.ends(second)
            team.ends(third := team.resume(second, "cp work /tmp/report"))
            team.create(pool())
            team.start("warm", "echo three > work", runtime=on_pool())
            assert team.ends("warm", timeout=180)["phase"] == "Succeeded"

            assert team.jangar("artifacts", third, "report").stdout == "one\ntwo\n"
            assert "+one" in team.jangar("artifacts", "run", "changes").stdout
            assert "+three" in team.jangar("artifacts", "warm", "changes").stdout
            given = team.jangar("artifacts", second, "report").stdout + json.dumps(team.list("Pod"))
            assert "NATS_URL" in given and s3["s3_secret_access_key"] not in given
            assert any("/content/" in key for key in keys_in_s3(team, s3))
            assert bucket_of(team).used == used
            assert "takes, returns and deletes" in team.jangar("doctor", check=False).stdout

            team.kubectl("delete", "agentruns,agentpools", "--all")
            eventually(
                lambda: not any(job["metadata"].get("finalizers") for job in team.list("Job"))
            )
            stack.operator.stop()
            stack.kubectl("delete", "namespace", team.namespace)
            stack.operator.start()
            eventually(lambda: not bucket_of(team) and not keys_in_s3(team, s3))
