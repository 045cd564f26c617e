"""The report on what agents cost and achieved, as JSON and as CSV."""
