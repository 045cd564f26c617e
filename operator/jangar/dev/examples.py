"""Finds the examples that the demos and `jangar init` apply."""

from pathlib import Path


def examples_parent() -> Path:
    """Return the folder that holds `examples`: the package in a wheel, or a checkout's root."""
    package = Path(__file__).parents[1]
    return package if (package / "examples").is_dir() else package.parents[1]
