"""The faults of a drill: when they happen, and how they are injected."""
