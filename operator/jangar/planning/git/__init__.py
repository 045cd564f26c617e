"""The repository, the branch and the credential of a run."""
