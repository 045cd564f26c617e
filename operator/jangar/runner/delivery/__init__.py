"""Getting messages and artifacts from the runner to the pod's log and to NATS."""
