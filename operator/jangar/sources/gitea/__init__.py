"""Gitea and Forgejo. Their API follows GitHub's, so each module here holds only what differs."""
