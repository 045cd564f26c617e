"""Jangar as a client of an OpenID Connect provider: the code flow, and who its claims name."""
