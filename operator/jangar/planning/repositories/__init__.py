"""Planning what a run takes from its AgentRepository."""
