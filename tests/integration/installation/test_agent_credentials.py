"""What `jangar doctor` says of the credentials that agents get."""

import pytest

from jangar.comms.auth.creds import Creds
from jangar.comms.auth.keys import KeyPair, KeyRole
from jangar.comms.auth.signer import UNLIMITED, Signer
from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.nats import NatsServer
from jangar.installation.agent_credentials import check_agent_credentials
from jangar.settings.operator import OperatorSettings


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with guarded(tmp_path_factory.mktemp("nats")) as folder:
        yield NatsServer(folder).make_keys().start()


async def assert_finds(server, state, *words, **changes):
    settings = {
        "nats_url": server.url,
        "nats_creds": server.creds,
        "nats_signing_key": server.signing_key,
    }
    result = await check_agent_credentials(OperatorSettings(**settings | changes))
    assert result.state == state, result
    assert all(word in f"{result.message} {result.fix}" for word in words), result
    return result


async def test_a_key_whose_credentials_nats_enforces_passes(server):
    await assert_finds(server, "ok")


async def test_without_nats_there_is_nothing_to_check(server):
    await assert_finds(server, "off", nats_url=None)


async def test_agents_that_share_a_credential_or_have_none_are_warned_of(server):
    shared = ("warning", "share one NATS credential", "signingKeySecret")
    await assert_finds(server, *shared, nats_signing_key=None)
    bare = {"nats_signing_key": None, "nats_creds": None}
    await assert_finds(server, "warning", "have no NATS credentials", **bare)
    result = await assert_finds(server, *shared, agent_nats_url="nats://a:hunter2@nats", **bare)
    assert "hunter2" not in str(result)


async def test_a_key_that_the_account_does_not_list_fails_and_is_not_shown(server, tmp_path):
    key, file = KeyPair.new(KeyRole.ACCOUNT), tmp_path / "key"
    file.write_text(key.seed)
    account = Creds.parse(server.creds.read_text()).account
    words = ("NATS rejects", key.public, account, "signing key of Jangar's own account")
    result = await assert_finds(server, "failed", *words, nats_signing_key=file)
    assert key.seed not in str(result)


async def test_a_key_that_was_replaced_by_something_else_fails(server):
    settings = OperatorSettings(nats_url=server.url).model_copy(
        update={"nats_signing_key": server.creds}
    )
    result = await check_agent_credentials(settings)
    assert result.state == "failed" and "user, not an account" in result.message


async def test_a_nats_that_ignores_credentials_is_warned_of(server, nats_server):
    await assert_finds(server, "warning", "operator mode", nats_url=nats_server.url)


async def test_a_nats_that_is_down_is_left_to_its_own_check(server, nats_server):
    nats_server.stop()
    await assert_finds(server, "skipped", nats_url=nats_server.url)


async def test_a_key_of_another_account_fails(tmp_path, monkeypatch):
    monkeypatch.setattr("jangar.installation.agent_credentials._TRIES", 1)
    operator = KeyPair.new(KeyRole.OPERATOR)
    ours, other = KeyPair.new(KeyRole.ACCOUNT), KeyPair.new(KeyRole.ACCOUNT)
    limits = dict.fromkeys(("subs", "data", "payload", "conn"), UNLIMITED)
    system = KeyPair.new(KeyRole.ACCOUNT)
    accounts = {
        each.public: operator.sign_jwt(each.public, "a", {"type": "account", "limits": limits})
        for each in (system, ours, other)
    }
    with guarded(tmp_path / "stack") as folder:
        server = NatsServer(folder).make_keys()
        server.creds.with_name("auth.conf").write_text(
            f"operator: {operator.sign_jwt(operator.public, 'o', {'type': 'operator'})!r}\n"
            f"system_account: {system.public}\nresolver: MEMORY\nresolver_preload: {accounts}\n"
        )
        server.creds.write_text(Signer(ours, ours.public).issue("jangar", None, None))
        server.signing_key.write_text(other.seed)
        await assert_finds(server.start(), "failed", "does not reach", nats_account=other.public)
