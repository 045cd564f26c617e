"""The ledger in Postgres: what finished runs cost, and what became of their pull requests."""
