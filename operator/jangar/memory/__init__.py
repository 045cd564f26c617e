"""Clients for the external stores that Memory resources refer to."""
