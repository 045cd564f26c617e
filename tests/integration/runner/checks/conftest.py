from tests.integration.runner.checkpoints.conftest import attempt  # noqa: F401
from tests.support.attempts import attempt as attempt_without_nats  # noqa: F401
from tests.support.attempts import shop  # noqa: F401
from tests.support.git_server import git_server  # noqa: F401
