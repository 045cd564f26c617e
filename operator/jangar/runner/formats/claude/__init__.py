"""The `claude` format."""
