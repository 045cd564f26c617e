"""The NATS client, and the streams and requests that are built on it."""
