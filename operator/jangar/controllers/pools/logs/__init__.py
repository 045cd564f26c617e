"""Stores the messages in the logs of pools' workers, when NATS may not get them."""
