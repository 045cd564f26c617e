from jangar.comms.contracts.runspec import DEFAULT_CAPS
from jangar.runner.delivery.caps import read_caps
from jangar.settings.runs import RunSettings
from tests.support import manifests
from tests.support.planning import runner_spec

VARIABLES = {
    "JANGAR_ATTEMPT_MESSAGE_BYTES": "2000001",
    "JANGAR_ATTEMPT_MESSAGES_PER_SECOND": "2000002",
    "JANGAR_ATTEMPT_MESSAGE_BYTES_PER_SECOND": "2000003",
    "JANGAR_ATTEMPT_ARTIFACT_BYTES": "2000004",
    "JANGAR_ATTEMPT_ARTIFACT_BYTES_PER_SECOND": "2000005",
}


def spec(**settings):
    return runner_spec(manifests.run(), manifests.provider(), manifests.agent(), **settings)


def test_the_runner_goes_by_the_admins_settings_and_not_by_its_environment():
    assert read_caps(spec(), VARIABLES) == DEFAULT_CAPS
    assert read_caps(spec(attempt_messages_per_second=50), VARIABLES)["messagesPerSecond"] == 50


def test_the_operator_and_a_lone_runner_know_each_cap_by_the_same_variable(monkeypatch):
    for name, value in VARIABLES.items():
        monkeypatch.setenv(name, value)

    assert RunSettings().caps == read_caps({}, VARIABLES)
    assert sorted(RunSettings().caps.values()) == [*map(int, VARIABLES.values())]
