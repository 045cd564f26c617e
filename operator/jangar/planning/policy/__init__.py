"""What a run may do: the namespace's policies and the Agent's allowlists."""
