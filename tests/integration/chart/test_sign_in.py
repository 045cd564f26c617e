import pytest

from jangar.settings.operator import ServerSettings
from tests.support.chart import HelmError, render

PUBLIC = {"settings": {"publicUrl": "https://jangar.example.com"}}
OIDC = {"issuerUrl": "https://id.example.com", "clientId": "1", "clientSecret": {"name": "oidc"}}


@pytest.mark.parametrize("server", ["operator", "api"])
def test_only_the_server_of_the_api_gets_the_client(server, monkeypatch):
    separate = {"api": {"separate": server == "api"}, "ingester": {"separate": True}}
    chart = render(PUBLIC | separate | {"oidc": OIDC | {"scopes": ["email", "roles"]}})
    env = chart.env(server)

    secret = env["JANGAR_OIDC_CLIENT_SECRET"]
    assert secret == {"secretKeyRef": {"name": "oidc", "key": "client-secret"}}
    for name in env:
        if name.startswith(("JANGAR_OIDC_", "JANGAR_PUBLIC_")):
            assert name.removeprefix("JANGAR_").lower() in ServerSettings.model_fields
            monkeypatch.setenv(name, str(env[name]))
    settings = ServerSettings()
    assert (settings.oidc_scopes, settings.oidc_session_seconds) == (["email", "roles"], 43_200)
    for other in {"operator", "ingester"} - {server}:
        assert "OIDC" not in str(chart.env(other))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"oidc": OIDC}, "needs all of"),
        (PUBLIC | {"oidc": OIDC | {"clientId": ""}}, "needs all of"),
        (PUBLIC | {"oidc": OIDC | {"issuerUrl": "http://id.example.com"}}, "must start with https"),
        (PUBLIC | {"oidc": OIDC | {"groupsPrefix": "system:"}}, "belong to Kubernetes"),
        ({"oidc": OIDC, "settings": {"publicUrl": "https://example.com/jangar"}}, "no path"),
    ],
)
def test_values_that_cannot_work_are_refused(values, cause):
    with pytest.raises(HelmError, match=cause):
        render(values)
