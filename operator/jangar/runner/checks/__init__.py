"""Running the repository's `checks` when the agent has finished."""
