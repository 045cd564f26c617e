"""Which checkpoint an attempt starts from, and what a run's status says of its checkpoints."""
