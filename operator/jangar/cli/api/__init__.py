"""The command line's client of Jangar's HTTP API: discovery, authentication and requests."""
