"""The `opencode` format."""
