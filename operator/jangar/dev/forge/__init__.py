"""The local stack's forge: a repository on its Gitea, and the demo that plays out on it."""
