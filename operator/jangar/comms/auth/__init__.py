"""NATS authorization: keys, the JWTs that they sign, and the permissions in those JWTs."""
