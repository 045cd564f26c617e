"""How much an attempt may spend, and at what prices."""
