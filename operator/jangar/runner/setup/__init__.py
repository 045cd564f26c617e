"""Preparing the workspace with its repository's `setup` and `cache`, before the agent starts."""
