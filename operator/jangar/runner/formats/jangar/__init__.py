"""The `jangar` format."""
