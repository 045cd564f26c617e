"""What the chart makes of the runtimes' values is what the operator's settings take."""

import pytest

from jangar.settings.remote import RemoteSettings
from tests.support.chart import HelmError, render

VALUES = {
    "api": {"separate": True},
    "settings": {"temporalAddress": "temporal:7233", "temporalQueues": ["a:b/c", "d:*/*"]},
    "temporal": {
        "apiKeySecret": {"name": "cloud"},
        "caSecret": {"name": "authority"},
        "clientCertSecret": {"name": "client"},
    },
    "custom": {
        "endpoints": [
            {"url": "http://open/*"},
            {"url": "https://shut/runs", "namespaces": ["a"], "tokenSecret": {"name": "shut"}},
            {"url": "https://own/runs", "caSecret": {"name": "own", "key": "root.pem"}},
        ]
    },
}


def mounted(chart, component):
    """By path, the Secret and key of each file."""
    volumes = (each.get("projected", {}) for each in chart.pod(component)["volumes"])
    secrets = (source.get("secret") for volume in volumes for source in volume.get("sources", []))
    return {
        f"/etc/jangar/{item['path']}": (secret["name"], item["key"])
        for secret in filter(None, secrets)
        for item in secret["items"]
    }


def test_each_credential_is_mounted_where_its_setting_points(monkeypatch):
    chart = render(VALUES)
    env, files = chart.env("operator"), mounted(chart, "operator")
    for name in ("TEMPORAL_ADDRESS", "TEMPORAL_QUEUES", "CUSTOM_ENDPOINTS", "CALLBACK_URL"):
        monkeypatch.setenv(f"JANGAR_{name}", env[f"JANGAR_{name}"])
    settings = RemoteSettings()

    assert settings.temporal_queues == ["a:b/c", "d:*/*"]
    assert settings.callback_url == "http://jangar-webhooks.jangar.svc:8081/"
    opened, shut, own = settings.custom_endpoints
    assert (opened.token_file, opened.ca_file, shut.namespaces) == (None, None, ["a"])
    assert files[str(shut.token_file)] == ("shut", "token")
    assert files[str(own.ca_file)] == ("own", "root.pem")
    assert [files[env[f"JANGAR_TEMPORAL_{each}"]] for each in ("CA", "CERT", "KEY")] == [
        ("authority", "ca.crt"),
        ("client", "tls.crt"),
        ("client", "tls.key"),
    ]
    assert env["JANGAR_TEMPORAL_API_KEY"] == {"secretKeyRef": {"name": "cloud", "key": "api-key"}}


def test_only_the_operator_gets_the_credentials():
    chart = render(VALUES)
    assert list(mounted(chart, "api")) == ["/etc/jangar/nats/nats.creds"]
    assert "JANGAR_TEMPORAL_API_KEY" not in chart.env("api")


def test_nothing_is_allowed_by_default():
    assert not [name for name in render().env("operator") if "CUSTOM" in name or "TEMPORAL" in name]


def test_endpoint_cannot_hold_its_token():
    with pytest.raises(HelmError, match="token"):
        render({"custom": {"endpoints": [{"url": "http://open/runs", "token": "hunter2"}]}})
