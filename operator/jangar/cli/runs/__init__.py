"""Starting, following and listing runs."""
