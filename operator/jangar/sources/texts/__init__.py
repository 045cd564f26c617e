"""The texts that pass between people and agents: comments, tasks and their Markdown."""
