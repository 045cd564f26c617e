"""Keeping an attempt's work: checkpoints, resuming from one, and the handoff to the push."""
