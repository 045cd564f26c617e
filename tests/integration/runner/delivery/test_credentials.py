"""The runner against NATS servers that ask for TLS, a password or a user JWT."""

import ssl
from datetime import UTC, datetime, timedelta

import pytest
import trustme

from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.auth.rights import Rights, of_attempt
from jangar.comms.auth.signer import Signer
from jangar.comms.nats.streams import ensure_stream
from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.nats import NatsServer
from tests.support.runner import PATIENT, RUN, published, python, shell, stored_object, with_nats

CHATTY = shell("until [ -e go ]; do echo more; sleep 0.2; done")


def refusal(pod, **variables):
    """What the runner's log says of a NATS that it cannot use. The run goes on regardless."""
    pod.start(python("wait_for('go')"), variables=variables | {"JANGAR_NATS_WAIT_SECONDS": 1})
    pod.wait_until_logged("messages wait in the outbox")
    pod.release()
    result = pod.wait()
    assert (result.succeeded, result.sent, result.undelivered) == (True, 0, 2)
    return pod.log.decode()


class TestTls:
    @pytest.fixture
    def files(self, tmp_path):
        authority = trustme.CA()
        leaf = authority.issue_cert("127.0.0.1")
        pems = {
            "NATS_CA": authority.cert_pem,
            "NATS_CERT": leaf.cert_chain_pems[0],
            "NATS_KEY": leaf.private_key_pem,
        }
        for name, pem in pems.items():
            pem.write_to_path(tmp_path / name)
        return {name: str(tmp_path / name) for name in pems}

    @pytest.fixture
    def url(self, serve, files):
        names = dict(zip(("ca_file", "cert_file", "key_file"), files.values(), strict=True))
        return serve(tls=names | {"verify": True, "timeout": 30})

    def test_a_private_authority_and_a_client_certificate(self, pod, url, files):
        pod.run(shell("cat $NATS_KEY"), variables={"NATS_URL": url, **files, **PATIENT})

        context = ssl.create_default_context(cafile=files["NATS_CA"])
        context.load_cert_chain(files["NATS_CERT"], files["NATS_KEY"])
        assert published(url, tls=context) == pod.messages
        assert pod.said == ["***"]

    def test_a_server_that_no_known_authority_signed_gets_nothing(self, pod, url):
        assert "certificate verify failed" in refusal(pod, NATS_URL=url)

    def test_a_server_without_tls_gets_nothing_once_an_authority_is_named(self, pod, serve, files):
        assert "secure connection" in refusal(pod, NATS_URL=serve(), **files)

    def test_a_file_that_is_missing_is_named(self, pod, url):
        missing = pod.folder / "missing.crt"

        assert f"cannot load the TLS files {missing}" in refusal(pod, NATS_URL=url, NATS_CA=missing)


class TestPassword:
    @pytest.fixture
    def url(self, serve):
        url = serve(authorization={"user": "me", "password": "hunter22", "timeout": 30})
        return url.replace("//", "//me:hunter22@")

    def test_it_works_from_the_url_and_is_masked(self, pod, url):
        pod.run(shell("echo $NATS_URL"), variables={"NATS_URL": url, **PATIENT})

        assert published(url)[1].content == url.replace("hunter22", "***")

    def test_a_wrong_one_is_named_as_the_cause(self, pod, url):
        log = refusal(pod, NATS_URL=url.replace("hunter22", "swordfish"))

        assert "refused the credentials" in log and "swordfish" not in log


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    async def prepare(client):
        await ensure_stream(client.jetstream(timeout=30))
        await JetStreamArtifactStore(client).create_bucket(RUN["namespace"])

    with guarded(tmp_path_factory.mktemp("nats")) as folder:
        server = NatsServer(folder).make_keys().start()
        with_nats(server.url, prepare, user_credentials=server.creds)
        yield server


class TestUserJwt:
    @pytest.fixture
    def issue(self, server, pod):
        """Gives the pod credentials, by default an attempt's own."""

        def issue(rights=None, seconds=3600):
            signer = Signer.load(server.signing_key, None, server.creds)
            end = datetime.now(UTC) + timedelta(seconds=seconds)
            path = pod.folder / "agent.creds"
            path.write_text(signer.issue("agent", rights or of_attempt(RUN, general=False), end))
            pod.env |= {"NATS_URL": server.url, "NATS_CREDS": str(path), **PATIENT}
            return path

        return issue

    @pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
    def test_a_credentials_file_works_and_is_masked(self, pod, server, issue, line_end):
        creds = issue()
        creds.write_bytes(creds.read_bytes().strip().replace(b"\n", line_end))

        result = pod.run(shell("grep ^SU $NATS_CREDS"))

        admin = {"user_credentials": server.creds}
        assert published(server.url, **admin)[-3:] == pod.messages
        assert pod.said == ["***"]
        assert stored_object(server.url, result.artifacts[0].key, **admin).strip() == b"***"

    def test_what_narrow_rights_forbid_is_refused_and_the_rest_is_sent(self, pod, issue):
        own = "workflow.team.fix.uid-1.agent.coder"
        issue(Rights(publish=(f"{own}.message", f"{own}.status")))

        result = pod.run(["echo", '{"kind": "error", "content": "x"}'], outputFormat="jangar")

        cause = f"these credentials may not publish to {own}.error"
        assert (result.succeeded, result.sent, result.undelivered) == (True, 2, 1)
        assert result.message.endswith(f"1 messages were not published: {cause}")
        assert cause in pod.dlq("list").stdout and cause.encode() in pod.log
        assert "these credentials may not publish to $O." in result.artifacts[0].error
        assert b"messages wait in the outbox" not in pod.log

    def test_credentials_that_expire_midway_are_named_as_the_cause(self, pod, issue):
        issue(seconds=3)
        pod.start(CHATTY, variables={"JANGAR_NATS_WAIT_SECONDS": 1})
        pod.wait_until_logged("refused the credentials: they expired at")
        pod.release()

        result = pod.wait()

        assert result.succeeded and result.sent + result.undelivered == len(pod.messages)
        assert "they expired at" in result.message
        assert "they expired at" in result.artifacts[0].error

    @pytest.mark.parametrize("keep", [0, 100, -40])
    def test_a_file_that_was_cut_short_is_named(self, pod, issue, keep):
        creds = issue()
        creds.write_bytes(creds.read_bytes()[:keep])

        assert "is not a NATS credentials file" in refusal(pod)
