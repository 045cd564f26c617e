from tests.support.rpc import office  # noqa: F401
