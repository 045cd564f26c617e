"""The container that clones."""
