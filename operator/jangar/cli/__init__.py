"""The `jangar` command.

Commands import slow modules inside their functions, so that `--help` starts quickly.
"""
