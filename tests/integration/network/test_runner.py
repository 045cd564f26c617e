"""What the clone and the agent trust once the cluster has a private authority."""

import shutil
import ssl
from pathlib import Path

import pytest

from jangar.comms.contracts.git import CA_VARIABLE
from jangar.runner.trusted_authorities import BUNDLE_VARIABLES, with_trusted_authorities
from tests.support.attempts import attempt, shop  # noqa: F401
from tests.support.git_server import REPOSITORY, GitServer
from tests.support.http_proxy import Authority


@pytest.fixture
def git_server(tmp_path_factory, authority):
    with GitServer(tmp_path_factory.mktemp("git"), authority.server_tls()) as server:
        server.create(REPOSITORY)
        yield server


@pytest.mark.parametrize("signer", [CA_VARIABLE, "JANGAR_EXTRA_CA"])
def test_clone_trusts_both_its_secrets_authority_and_the_clusters(attempt, authority, signer):  # noqa: F811
    both = dict.fromkeys((CA_VARIABLE, "JANGAR_EXTRA_CA"), Authority().pem)

    assert "certificate" in attempt(**both).failure("clone")
    assert attempt(**both | {signer: authority.pem}).clone().shell("cat README.md") == "hello"


def test_clone_trusts_its_secrets_authority_alone(attempt, authority):  # noqa: F811
    assert attempt(**{CA_VARIABLE: authority.pem}).clone().shell("cat README.md") == "hello"


@pytest.mark.skipif(not shutil.which("node"), reason="Node is not installed")
def test_node_trusts_the_clusters_authority(attempt, authority, git_server):  # noqa: F811
    script = f"node -e 'fetch(\"{git_server.url}/from-node\")'"

    attempt(git=False).agent(script, variables={"JANGAR_EXTRA_CA": authority.pem})

    assert [each.path for each in git_server.calls] == ["/from-node"]


def test_bundle_keeps_the_public_roots_and_the_images_own_authority(tmp_path, authority):
    (own := tmp_path / "own.crt").write_text(Authority().pem.strip())
    given = {"NODE_EXTRA_CA_CERTS": str(own), "PIP_CERT": str(tmp_path / "missing")}
    given |= {"JANGAR_EXTRA_CA": authority.pem, "JANGAR_STATE_DIR": str(tmp_path / "state")}

    env = with_trusted_authorities(given)

    (bundle,) = {env[name] for name in BUNDLE_VARIABLES}
    assert authority.pem in (text := Path(bundle).read_text())
    assert own.read_text() in text
    assert len(ssl.create_default_context(cafile=bundle).get_ca_certs()) > 100
