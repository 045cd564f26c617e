"""Reading the runner's spec, and adding what is known only when the attempt starts."""
