"""The servers of the local stack, each of which can be stopped and started by itself."""
