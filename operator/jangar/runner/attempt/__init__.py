"""Running one attempt, and deciding how it ended."""
