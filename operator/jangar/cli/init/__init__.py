"""`jangar init`, which sets up a repository so that a labelled issue becomes a pull request."""
