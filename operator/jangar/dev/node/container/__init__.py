"""Runs one container as a local process, with its variables, mounts and log."""
