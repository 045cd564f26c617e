"""Records each finished run and each pull request in the ledger."""
