"""Getting messages into Postgres, from the stream, a pod's log or an import."""
