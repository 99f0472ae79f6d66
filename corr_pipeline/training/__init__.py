"""Training the networks, with torch."""
