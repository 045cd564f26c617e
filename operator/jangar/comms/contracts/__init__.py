"""What the operator and the runner tell each other."""
