from tests.support.rpc import runs  # noqa: F401
