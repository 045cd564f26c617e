"""Jangar measured beside its limits. `python -m benchmarks --help` says how to run it."""
