"""Templates and expressions, and the command that is rendered from them."""
