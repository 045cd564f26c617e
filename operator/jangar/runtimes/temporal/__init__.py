"""The `temporal` runtime. Its SDK is optional, so it is imported only when a run needs it."""
