"""The `job` runtime: one Kubernetes Job for each attempt."""
