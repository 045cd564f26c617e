"""The evidence of a drill: what was observed, and how it is collected."""
