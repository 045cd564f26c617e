"""The `codex` format."""
