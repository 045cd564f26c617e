"""Requests that runs and chat bridges send to the operator over NATS."""
