from tests.support.http_proxy import authority, http_proxy  # noqa: F401
