"""Workflows: the graph of steps, their plans, and the state machine."""
