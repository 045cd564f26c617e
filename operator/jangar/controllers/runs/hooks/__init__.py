"""What is done around each attempt, whatever its runtime."""
