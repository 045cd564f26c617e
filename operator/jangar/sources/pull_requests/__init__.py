"""What a forge says of a pull request, and what Jangar does about it. Nothing here does I/O."""
