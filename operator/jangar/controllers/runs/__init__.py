"""The AgentRun controller: admission, attempts, and the clean-up after them."""
