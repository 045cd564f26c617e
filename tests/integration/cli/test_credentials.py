"""`jangar credentials`: what real NATS lets each of its credentials do, and whose key signs."""

import base64
import stat
from datetime import UTC, datetime, timedelta

import nats
import pytest

from jangar.comms.auth.creds import Creds
from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.nats import NatsServer
from tests.support.credentials import holding
from tests.support.releases import NOWHERE, UNSCHEDULED, jangar

NIGHTLY = {f"{root}workflow.red.nightly.u.agent.a.message" for root in ("", "argo.")}
WEEKLY = {"workflow.red.weekly.u.agent.a.message"}
GENERAL = {"workflow.general.message"}
INBOUND = {"jangar.inbound.red.slack", "jangar.inbound.red.slack.eu"}
OUTBOUND = {"jangar.outbound.red.slack", "jangar.outbound.red.slack.eu"}
CLAIM, CANCEL = {"jangar.pool.red.warm.claim.a"}, {"jangar.pool.red.warm.cancel.a"}
NOBODYS = {
    "workflow.blue.nightly.u.agent.a.message",
    *("jangar.inbound.blue.slack", "jangar.inbound.red.irc"),
    *("jangar.outbound.blue.slack", "jangar.outbound.red.irc"),
    *("jangar.pool.red.cold.claim.a", "jangar.pool.blue.warm.claim.a"),
    *("jangar.pool.red.warm.order.a", "jangar.pool.red.cold.cancel.a"),
    *("jangar.inbox.red.u", "jangar.desk.red.u.ask", "$O.jangar-blue.C.a", "_INBOX.other.1"),
    *(f"$JS.API.STREAM.{verb}.agent-comms" for verb in ("PURGE", "DELETE", "MSG.GET")),
}
SUBJECTS = NIGHTLY | WEEKLY | GENERAL | INBOUND | OUTBOUND | CLAIM | CANCEL | NOBODYS


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with guarded(tmp_path_factory.mktemp("nats")) as folder:
        yield NatsServer(folder).make_keys().start()


@pytest.fixture
def issue(server):
    """As on the local stack, and with no cluster."""

    def run(arguments, **variables):
        env = server.settings_env() | variables
        return jangar("/dev/null", "credentials", *arguments.split(), **env)

    return run


@pytest.mark.parametrize(
    ("arguments", "says", "hears"),
    [
        ("publisher", NIGHTLY | WEEKLY, set()),
        ("publisher nightly", NIGHTLY, set()),
        ("publisher nightly --general", NIGHTLY | GENERAL, GENERAL),
        ("bridge slack", INBOUND, OUTBOUND),
        ("worker warm", CLAIM, CANCEL),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
async def test_it_allows_its_own_subjects_and_no_others(server, issue, arguments, says, hears):
    async with holding(server.url, issue(f"{arguments} -n red").stdout) as holder:
        assert SUBJECTS - set(await holder.refused(publish=SUBJECTS)) == says
        assert SUBJECTS - set(await holder.refused(subscribe=SUBJECTS)) == hears


async def test_a_plain_client_gets_answers_under_the_prefix_that_is_printed(
    server, issue, tmp_path
):
    done = issue(f"bridge slack -n red -o {tmp_path / 'creds'}")
    options = {"user_credentials": tmp_path / "creds", "inbox_prefix": done.stderr.split()[-1]}
    async with await server.connect() as admin, await nats.connect(server.url, **options) as bridge:

        async def answer(message):
            await message.respond(b"heard")

        await admin.subscribe("jangar.inbound.red.slack", cb=answer)
        for _ in range(2):  # The first ping can overtake the subscription.
            await admin.flush(60)
        assert (await bridge.request("jangar.inbound.red.slack", timeout=60)).data == b"heard"


@pytest.mark.parametrize(("flag", "hours"), [("", 30 * 24), ("--valid-for=90m", 1.5)])
def test_it_expires(issue, flag, hours):
    before = datetime.now(UTC).replace(microsecond=0)
    expires_at = Creds.parse(issue(f"publisher -n red {flag}").stdout).expires_at
    assert before <= expires_at - timedelta(hours=hours) <= datetime.now(UTC)


def test_a_file_is_for_its_owner_alone_even_if_it_was_there(issue, tmp_path):
    file = tmp_path / "nats.creds"
    file.write_text("older and longer " * 1000)
    file.chmod(0o644)
    assert issue(f"publisher -n red -o {file}").stdout == ""
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert Creds.parse(file.read_text()).text == file.read_text()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("publisher -n *", "'*' cannot be the name of a namespace"),
        ("publisher > -n red", "'>' cannot be the name of a workflow"),
        ("bridge a.b -n red", "'a.b' cannot be the name of a channel"),
        ("worker -n red", "name its pool"),
        ("bridge slack -n red --general", "only for a publisher"),
        ("publisher -n quiet --general", 'the general channel is off for "quiet"'),
        ("publisher -n red --valid-for=0d", "a time such as 15m"),
        ("publisher -n red --valid-for=367d", "366d at most"),
        ("publisher -n red --signing-key=/no/key", "cannot read /no/key"),
        ("publisher -n red --signing-key=/dev/null", "it holds no seed"),
        ("publisher -n red --account=team", "must be a public key"),
        ("publisher -n red -o /no/file", "cannot write /no/file"),
    ],
)
def test_a_mistake_is_named(issue, arguments, said):
    done = issue(arguments, JANGAR_GENERAL_CHANNEL_OFF="other, quiet")
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("error: ") and said in done.stderr


async def test_the_releases_key_signs_for_whoever_may_read_it(release, tmp_path):
    stack, file = release.stack, tmp_path / "nats.creds"

    def issue(*flags, kubeconfig=stack.kubeconfig):
        arguments = ("credentials", "publisher", "-n", "red", "-o", file, *flags)
        return jangar(kubeconfig, *arguments, JANGAR_NAMESPACE=release.namespace).stderr

    assert f'no releases of Jangar in "{release.namespace}"' in issue()

    values = release.running_values() | {"operator": NOWHERE}
    values["settings"]["generalChannelOff"] = ["red"]
    release.install(values | {"rbac": {"apiClients": [{"kind": "User", "name": "alice"}]}})
    refusal = issue(kubeconfig=stack.token_kubeconfig("alice", stack.user_token("alice")))
    assert 'User "alice" cannot get resource "secrets"' in refusal and "--signing-key" in refusal
    assert "the general channel is off" in issue("--general")
    assert not file.exists()

    assert "valid until" in issue()
    await (await nats.connect(stack.nats.url, user_credentials=file)).close()

    release.home.delete("Secret", "stores")
    assert 'no Secret "stores" with the key "signingKey"' in issue()
    del values["settings"]["generalChannelOff"], values["nats"]["external"]["signingKeySecret"]
    release.upgrade(values)
    assert "has none from a Secret" in issue()

    release.upgrade(UNSCHEDULED)
    assert "valid until" in issue()
    bundled = release.home.get("Secret", "jangar-nats")["data"]["jangar.creds"]
    account = Creds.parse(base64.b64decode(bundled).decode()).account
    assert Creds.parse(file.read_text()).account == account
