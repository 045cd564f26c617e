"""What follows from an issue's events, whichever provider sent them."""
