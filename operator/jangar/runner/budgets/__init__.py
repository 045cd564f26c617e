"""Counting what the agent spends, and holding it to its budget."""
