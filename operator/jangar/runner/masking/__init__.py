"""Keeping the values of Secrets out of what the runner publishes."""
