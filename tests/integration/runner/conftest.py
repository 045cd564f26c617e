import json

import pytest

from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.nats import NatsServer
from tests.support.runner import pod

__all__ = ["pod"]


class ConfiguredServer(NatsServer):
    def __init__(self, folder, settings):
        super().__init__(folder)
        self._settings = settings

    def command(self):
        *command, path = super().command()
        path.write_text(json.dumps(json.loads(path.read_text()) | self._settings, indent=2))
        return [*command, path]


@pytest.fixture
def serve(tmp_path_factory):
    """Starts NATS with further settings, and gives its URL."""
    with guarded(tmp_path_factory.mktemp("nats")) as folder:
        yield lambda **settings: ConfiguredServer(folder, settings).start().url
