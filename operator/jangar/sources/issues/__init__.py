"""Handles an issue's events, whichever provider sent them."""
