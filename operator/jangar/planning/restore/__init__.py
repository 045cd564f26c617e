"""Restoring from a backup: the saved copy of a status, and what becomes of a restored run."""
