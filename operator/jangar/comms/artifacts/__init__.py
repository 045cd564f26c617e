"""Where artifacts and large message contents are stored."""
