"""The controller that carries a pull request from its first push to its merge."""
