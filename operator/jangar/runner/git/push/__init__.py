"""The container that pushes."""
