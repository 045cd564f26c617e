"""The values for OpenShift, a proxy and a private certificate authority."""

import pytest

from jangar.settings.loading import load_settings
from jangar.settings.operator import OperatorSettings
from tests.integration.chart.test_docs import examples
from tests.support.chart import HelmError, render
from tests.support.http_proxy import Authority

PROXY = {"url": "http://proxy.example:3128", "bypass": [".corp.example", "10.0.0.0/8"]}


def settings_of(chart, component, monkeypatch):
    for name, value in chart.env(component).items():
        if name.startswith(("JANGAR_PROXY", "JANGAR_EXTRA_CA", "JANGAR_AGENT_")):
            monkeypatch.setenv(name, value)
    return load_settings(OperatorSettings)


@pytest.mark.parametrize("component", ["operator", "api"])
def test_servers_get_the_proxy_and_the_authorities(component, monkeypatch):
    pem = Authority().pem + Authority().pem
    chart = render({"proxy": PROXY, "extraCa": pem, "api": {"separate": True}})

    given = settings_of(chart, component, monkeypatch)

    assert (given.proxy_url, given.proxy_bypass, given.extra_ca) == (*PROXY.values(), pem)


def test_agents_id_among_the_settings_wins_over_the_clusters(monkeypatch):
    chart = render({"clusterAssignsIds": True, "settings": {"agentFsGroup": 1_000_680_000}})

    given = settings_of(chart, "operator", monkeypatch)

    assert (given.agent_run_as_user, given.agent_run_as_group) == ("cluster", "cluster")
    assert given.agent_fs_group == 1_000_680_000


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"proxy": {"url": "http://me:hunter2@proxy:3128"}}, "holds a user or password"),
        ({"proxy": {"url": "proxy:3128"}}, "must be http://HOST:PORT"),
        ({"proxy": {"bypass": ["example.com"]}}, "without proxy.url"),
        ({"extraCa": "ca.crt"}, "use --set-file"),
        ({"extraCa": "-----BEGIN EC PRIVATE KEY-----\nhunter2"}, "holds a private key"),
    ],
)
def test_bad_value_is_refused_and_not_shown(values, cause):
    with pytest.raises(HelmError, match=cause) as caught:
        render(values)
    assert "hunter2" not in str(caught.value)


def test_every_example_of_the_page_renders():
    found = examples("restricted-clusters.md")
    assert found
    for values in found:
        assert render(values) != render()
