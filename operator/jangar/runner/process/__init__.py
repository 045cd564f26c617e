"""The agent's process: starting it, reading its output, and stopping it."""
