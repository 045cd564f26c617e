"""Printing, searching and importing conversations, and downloading their artifacts."""
