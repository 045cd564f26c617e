from datetime import UTC, datetime, timedelta

import pytest
from pydantic import ValidationError

from jangar.comms.auth.authority import CREDS, SIGNING_KEY, new_authority
from jangar.comms.auth.creds import Creds
from jangar.controllers.base.nats_access import NatsAccess
from jangar.resources.pool import AgentPool
from jangar.settings.operator import OperatorSettings
from tests.support import manifests
from tests.support.clock import START, FakeClock
from tests.support.planning import planned
from tests.support.pools import pool

BORN = datetime(2026, 1, 1, tzinfo=UTC)
POOL = AgentPool.model_validate(
    pool() | {"metadata": {"name": "warm", "namespace": "red", "creationTimestamp": BORN}}
)


@pytest.fixture
def access(tmp_path):
    """No server listens at the address."""

    def with_settings(clock=None, **given):
        for name, text in new_authority().items():
            (tmp_path / name).write_text(text)
        keys = {"nats_creds": tmp_path / CREDS, "nats_signing_key": tmp_path / SIGNING_KEY}
        return NatsAccess(
            OperatorSettings(nats_url="nats://127.0.0.1:1", **keys | given), clock or FakeClock()
        )

    return with_settings


def creds_of(nats, **spec):
    plan = planned(manifests.run(**spec), manifests.provider(), manifests.agent()).plan
    return Creds.parse(nats.of_attempt(plan)["NATS_CREDS"])


@pytest.mark.parametrize(("spec", "work"), [({"timeoutSeconds": 60}, 60), ({}, 7 * 86_400)])
def test_credentials_end_soon_after_the_latest_deadline(access, spec, work):
    end = creds_of(access(), **spec).expires_at
    assert end == START + timedelta(seconds=work, minutes=35 + 10)


@pytest.mark.parametrize(
    ("off", "may"), [("", True), ("a", True), ("a,default", False), ("*", False)]
)
def test_the_general_channel_can_be_turned_off_for_a_namespace(access, off, may):
    assert creds_of(access(general_channel_off=off)).may("pub", "workflow.general.message") is may


def test_with_no_key_agents_share_the_operators_credentials(access, tmp_path):
    assert creds_of(access(nats_signing_key=None)).text == (tmp_path / CREDS).read_text()


def test_workers_are_replaced_once_a_period_and_for_a_new_key(access):
    clock = FakeClock(BORN)
    nats = access(clock)
    first = nats.of_workers(POOL)
    clock.advance(days=29)
    same = nats.of_workers(POOL)
    clock.advance(days=1)
    later = nats.of_workers(POOL)

    assert first.revision == same.revision != later.revision
    assert first.renew_at == BORN + timedelta(days=30)
    assert Creds.parse(first.variables["NATS_CREDS"]).expires_at > later.renew_at
    assert access(FakeClock(BORN)).of_workers(POOL).revision != first.revision


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"nats_signing_key": None, "general_channel_off": "*"}, "needs JANGAR_NATS_SIGNING_KEY"),
        ({"nats_signing_key": __file__}, "holds no seed"),
        ({"agent_nats_creds": __file__}, "not both"),
        ({"general_channel_off": "Red Team"}, "not the name of a namespace"),
    ],
)
def test_settings_that_cannot_keep_teams_apart_are_refused(access, given, cause):
    with pytest.raises(ValidationError, match=cause):
        access(**given)
