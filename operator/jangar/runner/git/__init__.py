"""Cloning a repository before an agent and pushing after it, each in a container of its own.

`command`, `changes` and `handoff` also serve the runner in the agent's container.
"""
