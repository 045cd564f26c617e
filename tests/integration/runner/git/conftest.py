from tests.support.attempts import attempt, shop  # noqa: F401
from tests.support.git_server import git_server  # noqa: F401
