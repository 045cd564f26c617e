"""The AgentPool controller."""
