"""Who may do what on NATS: keys, the tokens that they sign, and the rights in those."""
