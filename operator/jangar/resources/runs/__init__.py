"""AgentRun, and the parts of its spec and status."""
