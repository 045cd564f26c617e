import pytest

from jangar.errors import JangarError
from jangar.settings.loading import load_settings
from jangar.settings.runs import RunSettings
from tests.support.http_proxy import Authority

PEM = Authority().pem
BAD = {
    "password": ("PROXY_URL", "http://me:hunter2@proxy:3128", "holds a user or password"),
    "no scheme": ("PROXY_URL", "proxy:3128", "expected http://HOST:PORT"),
    "no port": ("PROXY_URL", "http://proxy", "expected http://HOST:PORT"),
    "large port": ("PROXY_URL", "http://proxy:99999", "expected http://HOST:PORT"),
    "wildcard": ("PROXY_BYPASS", "*.example.com", "give domains"),
    "file name": ("EXTRA_CA", "/etc/ca.crt", "not the name of a file"),
    "key": ("EXTRA_CA", f"{PEM}-----BEGIN PRIVATE KEY-----\nhunter2", "holds a private key"),
    "cut short": ("EXTRA_CA", PEM + PEM[:200], "damaged or cut short"),
    "damaged": ("EXTRA_CA", PEM[:100] + PEM[200:], "damaged or cut short"),
    "too many": ("EXTRA_CA", PEM * 60, "over 32 KiB"),
    "root": ("AGENT_RUN_AS_USER", "0", 'from 1 to 2147483647, or "cluster"'),
    "word": ("AGENT_FS_GROUP", "auto", 'from 1 to 2147483647, or "cluster"'),
}


@pytest.mark.parametrize(("name", "value", "cause"), BAD.values(), ids=BAD)
def test_bad_value_is_refused_with_its_cause_and_is_not_shown(monkeypatch, name, value, cause):
    monkeypatch.setenv(f"JANGAR_{name}", value)
    with pytest.raises(JangarError, match=f"^JANGAR_{name}: .*{cause}") as caught:
        load_settings(RunSettings)
    assert "hunter2" not in str(caught.value)


def test_values_are_read_and_tidied(monkeypatch):
    monkeypatch.setenv("JANGAR_EXTRA_CA", f"# Zürich\n{PEM}")
    flags = ["--proxy-url=http://proxy:3128/", "--proxy-bypass=.Example.com,fd00::/8"]
    flags += ["--agent-run-as-user=7", "--agent-fs-group=cluster"]

    given = load_settings(RunSettings, flags)

    assert given.proxy_url == "http://proxy:3128"
    assert given.proxy_bypass == [".example.com", "fd00::/8"]
    assert (given.extra_ca, given.agent_run_as_user, given.agent_fs_group) == (PEM, 7, "cluster")
