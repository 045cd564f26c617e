"""AgentRuns as the API keeps and shows them."""
