"""Reading stored messages: pages, search and the live feed."""
