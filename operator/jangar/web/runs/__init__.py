"""The API's cache of AgentRuns, and the models in which it returns them."""
